import type { Scale } from "../../coordinator/web/page/figures.ts";
import type { Frame, Target } from "../../shared/frame.ts";
import type { ColumnArrays } from "../../table/index.ts";
import { type Axis, rangeOf } from "../axes.ts";
import type { PredictedColumns } from "../prediction.ts";
import type { Sample } from "./sample.ts";

/** One target of a model, and the rows that the report may draw on. */
export interface Subject {
  readonly target: Target;
  readonly axes: readonly Axis[];
  readonly test: Sample | undefined;
  readonly training: Sample | undefined;
  predict(columns: ColumnArrays): Promise<Reading>;
}

interface Series {
  readonly label: string;
  readonly values: Float64Array;
}

/** A target's predictions in the terms that figures need, whatever the likelihood calls them. */
export interface Reading {
  readonly scale: Scale;
  /** The point prediction, or each label's probability where there are more than two. */
  readonly lines: readonly Series[];
  readonly band?: { readonly lower: Float64Array; readonly upper: Float64Array };
  /** How unsure the model is. */
  readonly doubt: Series;
}

export function readingOf(predicted: PredictedColumns, { targets }: Frame, target: Target): Reading {
  const prefix = targets.length > 1 ? `${target.name}_` : "";
  const columns = Object.entries(predicted);
  const width = columns.length / targets.length;
  const own = columns.slice(targets.indexOf(target) * width).slice(0, width);
  const numbers = new Map(
    own.flatMap(([name, values]) => (Array.isArray(values) ? [] : [[name.slice(prefix.length), values] as const])),
  );
  const [[firstName, first]] = numbers;
  const [lower, upper] = [numbers.get("lower95"), numbers.get("upper95")];
  const band = lower && upper && { lower, upper };
  if (!target.levels) {
    const [latent, whole] = [numbers.get("sd_latent"), numbers.get("sd") ?? first];
    const doubt = { label: `sd ${latent ? "without noise" : "of a new observation"}`, values: latent ?? whole };
    return { scale: { label: target.name }, lines: [{ label: firstName, values: first }], band, doubt };
  }

  const each = target.levels.flatMap((label) => {
    const values = numbers.get(`probability_${label}`);
    return values ? { label, values } : [];
  });
  const label = each.length > 0 ? "probability" : `P(${target.name} = ${target.levels.at(-1)})`;
  const mistake = first.map((chance) => (each.length > 0 ? 1 - chance : Math.min(chance, 1 - chance)));
  return {
    scale: { label, format: "share", range: [0, 1] },
    lines: each.length > 0 ? each : [{ label: "probability", values: first }],
    band,
    doubt: { label: "chance that the likeliest label is wrong", values: mistake },
  };
}

export const scaleOf = ({ name, kind }: Axis): Scale => ({ label: name, format: kind === "time" ? kind : undefined });

/** To about one part in 10⁵ of their spread, which is more than a screen shows and keeps the page small. */
export function forDrawing(values: ArrayLike<number>): number[] {
  const all = Array.from(values);
  const [low, high] = rangeOf(all);
  const digits = 5 + Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low)));
  return digits < 17 ? all.map((value) => Number(value.toPrecision(digits))) : all;
}
