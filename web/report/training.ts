import { rangeOf } from "../../predict/axes.ts";
import { outlineOf, privacyInWords } from "../../predict/inspect.ts";
import { warningOfDropped } from "../../shared/federation.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { showKernel } from "../../shared/kernels/format.ts";
import { median } from "../../shared/numerics/vectors.ts";
import { formatCount, formatNumber, formatPercent, listNames, plural } from "../../shared/text.ts";
import type { Bar, BarsFigure, ListFigure, PlotFigure, Section } from "../page/figures.ts";

const mostNodes = 16;
/** A node is called noisy from this many times the median node's sd. */
const noisyRatio = 2;

export function trainingSection(model: ModelData): Section {
  const curve = model.training.curve.length > 1 ? [trainingCurve(model)] : [];
  const noise = nodeNoise(model);
  return {
    title: "Training",
    figures: [
      ...curve,
      contributors(model),
      ...noise,
      { ...learned(model), size: noise.length > 0 ? "wide" : undefined },
    ],
  };
}

/** Per row, so that steps on a sample and steps after a loss lie on one curve. */
function trainingCurve({ training: { curve, converged } }: ModelData): PlotFigure {
  return {
    kind: "plot",
    title: "Objective",
    size: "tall",
    note: `In nats per row. Higher is better. It ${converged ? "converged" : "was stopped"} after ${plural(curve.length, "step")}.`,
    x: { label: "step", format: "count" },
    y: { label: "objective per row" },
    at: curve.map((_, step) => step + 1),
    lines: [{ label: "objective", values: curve.map(({ objective, rows }) => objective / rows) }],
  };
}

/** The flagged ones first, and then the largest. */
function nodeBars(title: string, note: string, bars: readonly Bar[]): BarsFigure {
  const ordered = bars.toSorted((a, b) => Number(!!b.flag) - Number(!!a.flag) || (b.value ?? 0) - (a.value ?? 0));
  const more = bars.length > mostNodes ? ` These are the first ${mostNodes} of ${formatCount(bars.length)}.` : "";
  const [, largest] = rangeOf(bars.map(({ value = 0 }) => value));
  // Nodes that are files are often named by paths that differ only at the end.
  const folder = /^.*[/\\]/.exec(bars[0]?.label ?? "")?.[0] ?? "";
  const cut = bars.every(({ label }) => label.startsWith(folder)) ? folder.length : 0;
  const shown = ordered.slice(0, mostNodes).map((bar) => ({ ...bar, label: bar.label.slice(cut) }));
  return { kind: "bars", title, note: note + more, range: [0, largest], bars: shown };
}

function contributors({ training: { cohort, shardRows, rows: total } }: ModelData): BarsFigure {
  // Several updates may come under one name.
  const known = new Map<string, number>();
  for (const [id, rows] of shardRows ?? []) known.set(id, (known.get(id) ?? 0) + rows);
  const bar = (flag?: string) => (label: string) => {
    const value = known.get(label);
    const share = flag === "dropped" ? "" : ` (${formatPercent((value ?? 0) / total)})`;
    return { label, value, flag, text: value === undefined ? "–" : formatCount(value) + share };
  };
  const bars = [
    ...cohort.live.map(bar()),
    ...cohort.standIns.map(bar("stand-in")),
    ...cohort.dropped.map(bar("dropped")),
  ];
  const unknown =
    " A dash marks a node whose own count was never seen: it came through a relay, in a secure sum, or with privacy noise.";
  return nodeBars(
    "Who contributed",
    `Rows at each node.${bars.some(({ value }) => value === undefined) ? unknown : ""}`,
    bars,
  );
}

function noiseLevels({ spec: { likelihood } }: ModelData) {
  const sds = likelihood.values.noise?.map(Math.sqrt) ?? [];
  const typical = median(sds);
  return (likelihood.shards ?? []).map((name, i) => ({ name, sd: sds[i], ratio: sds[i] / typical }));
}

function nodeNoise(model: ModelData): BarsFigure[] {
  const bars = noiseLevels(model).map(({ name, sd, ratio }) => ({
    label: name,
    value: sd,
    text: formatNumber(sd),
    flag: ratio >= noisyRatio ? "noisy" : undefined,
  }));
  return bars.length > 0
    ? [nodeBars("Noise at each node", "As an sd. A noisier node's rows count for less.", bars)]
    : [];
}

export function methodInWords(model: ModelData): string {
  const { method, inducing, features } = outlineOf(model);
  const size = features?.size ?? inducing.length;
  return size > 0
    ? `${method}, with ${plural(size, features ? `${features.kind} feature` : "inducing point")}`
    : method;
}

export function learned(model: ModelData): ListFigure {
  const { spec, training } = model;
  const { kind, values, shards } = spec.likelihood;
  const settings = Object.entries(shards ? {} : values).filter(([, numbers]) => numbers.length > 0);
  return {
    kind: "list",
    title: "The model",
    note: "Values are in the data's own units.",
    entries: [
      ["kernel", showKernel(spec.kernel, spec.frame)],
      ["likelihood", spec.frame.transform ? `${kind}, on the ${spec.frame.transform} of the target` : kind],
      ...settings.map(([name, numbers]) => [name, numbers.map(formatNumber).join(", ")] as const),
      ["mean", spec.mean],
      ["method", methodInWords(model)],
      ["differential privacy", privacyInWords(model)],
      ["objective", training.objective.toFixed(2)],
    ],
  };
}

/** What a reader should know before trusting the figures. */
export function warningsOn(model: ModelData): string[] {
  const { standIns, dropped } = model.training.cohort;
  const noisy = noiseLevels(model).filter(({ ratio }) => ratio >= noisyRatio);
  const named = noisy.map(({ name, ratio }) => `${name} (${ratio.toFixed(1)} times the median sd)`);
  return [
    standIns.length > 0 && `Lost during training, and stood in for by the last summary: ${listNames(standIns)}.`,
    dropped.length > 0 && `Lost during training. ${warningOfDropped(model.training.cohort)}`,
    noisy.length > 0 && `Noisier than the other nodes, and so weighted down: ${listNames(named)}.`,
  ].filter((warning) => warning !== false);
}
