import { type Axis, type Range, rangeOf } from "../../predict/axes.ts";
import type { PredictedColumns } from "../../predict/results.ts";
import type { Frame, Target } from "../../shared/frame.ts";
import type { ColumnArrays } from "../../table/index.ts";
import type { Scale } from "../page/figures.ts";
import type { Sample } from "./sample.ts";

/** One target of a model, and the rows that the report may draw on. */
export interface TargetView {
  readonly target: Target;
  readonly axes: readonly Axis[];
  /** The column by which counts are divided to give rates, if the test rows have one. */
  readonly exposure: string | undefined;
  readonly test: Sample | undefined;
  readonly training: Sample | undefined;
  predict(columns: ColumnArrays): Promise<Estimates>;
}

interface Series {
  readonly label: string;
  readonly values: Float64Array;
}

/** A target's predictions in the terms that figures need, whatever the likelihood calls them. */
export interface Estimates {
  readonly scale: Scale;
  /** The mean, the rate or the probability; or each label's probability where there are more than two. */
  readonly lines: readonly Series[];
  readonly band?: { readonly label: string; readonly lower: Float64Array; readonly upper: Float64Array };
  /** The point prediction, to set against an observation. */
  readonly point: Float64Array;
  /** How unsure the model is. */
  readonly uncertainty: Series;
}

type Columns = Readonly<Record<string, Float64Array>>;

export function estimatesOf(predicted: PredictedColumns, frame: Frame, target: Target): Estimates {
  const prefix = frame.targets.length > 1 ? `${target.name}_` : "";
  const own = Object.entries(predicted).filter(([name, values]) => name.startsWith(prefix) && !Array.isArray(values));
  const columns = Object.fromEntries(own.map(([name, values]) => [name.slice(prefix.length), values])) as Columns;
  return target.levels ? ofLabels(columns, target.name, target.levels) : ofNumbers(columns, target.name, frame);
}

function ofNumbers(columns: Columns, target: string, { aside }: Frame): Estimates {
  const common = {
    point: columns.mean,
    uncertainty: { label: "standard deviation, without noise", values: columns.sd_latent },
  };
  if (!columns.rate) {
    const band = { label: "95% of new observations", lower: columns.lower95, upper: columns.upper95 };
    return { ...common, scale: { label: target }, lines: [{ label: "mean", values: columns.mean }], band };
  }
  return {
    ...common,
    scale: { label: aside ? `${target} per ${aside.name}` : target },
    lines: [{ label: "rate", values: columns.rate }],
    band: { label: "95% interval of the rate", lower: columns.rate_lower95, upper: columns.rate_upper95 },
  };
}

function ofLabels(columns: Columns, target: string, levels: readonly string[]): Estimates {
  const { probability: point } = columns;
  const isBinary = levels.length === 2;
  const mistake = point.map((chance) => (isBinary ? Math.min(chance, 1 - chance) : 1 - chance));
  return {
    scale: { label: isBinary ? `P(${target} = ${levels[1]})` : "probability", format: "share", range: [0, 1] },
    lines: isBinary
      ? [{ label: "probability", values: point }]
      : levels.map((label) => ({ label, values: columns[`probability_${label}`] })),
    point,
    uncertainty: { label: "chance that the likeliest label is wrong", values: mistake },
  };
}

export const scaleOf = ({ name, kind }: Axis): Scale => ({ label: name, format: kind === "time" ? kind : undefined });

/** Their range, with a margin. */
export function rangeAround(values: Iterable<number>): Range {
  const [low, high] = rangeOf(values);
  const margin = 0.04 * (high - low) || 1;
  return [low - margin, high + margin];
}

/** To about one part in 10⁵ of their spread, which is more than a screen shows and keeps the page small. */
export function forDrawing(values: ArrayLike<number>): number[] {
  const all = Array.from(values);
  const [low, high] = rangeOf(all);
  const digits = 5 + Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low)));
  return digits < 17 ? all.map((value) => Number(value.toPrecision(digits))) : all;
}
