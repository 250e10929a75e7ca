import { spaced } from "../../predict/axes.ts";
import type { Outputs } from "../../shared/likelihoods/likelihood.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { formatCount, formatPercent, plural } from "../../shared/text.ts";
import type { Figure, PlotFigure, Scale } from "../page/figures.ts";
import { mostLines, mostPoints } from "./curves.ts";
import type { Sample } from "./sample.ts";
import { type Estimates, forDrawing, rangeAround, type TargetView } from "./target.ts";

const share = (label: string): Scale => ({ label, format: "share", range: [0, 1] });
const ideal = (at: readonly number[]) => ({ label: "ideal", values: at, style: "guide" }) as const;

/** How one target's predictions compare with the test rows. `losses` are those rows' own. */
export async function checks({ target, predict }: TargetView, test: Sample, losses: Outputs): Promise<Figure[]> {
  const shown = target.levels ? test : test.first(mostPoints);
  const [estimates, observed] = [await predict(shown.columns), shown.values(target.name)];
  if (!target.levels) return [againstObserved(target.name, estimates.point, observed), calibration(losses.pit)];
  return [reliability(estimates, observed), roc(estimates, observed), hitsByLabel(estimates, observed, target.levels)];
}

function againstObserved(target: string, values: Float64Array, observed: readonly number[]): PlotFigure {
  const range = rangeAround([...values, ...observed]);
  return {
    kind: "plot",
    title: "Predicted against observed",
    note: `${plural(observed.length, "test row")}, one dot each.`,
    x: { label: `observed ${target}`, range },
    y: { label: "predicted", range },
    at: range,
    lines: [ideal(range)],
    points: { label: "test rows", x: forDrawing(observed), y: forDrawing(values) },
  };
}

/** A row lies in the central interval of level p if its place in the predictive distribution is within p/2 of ½. */
function calibration(pit: Float64Array): PlotFigure {
  const at = spaced([0, 1], 21);
  const values = at.map((level) => pit.filter((place) => Math.abs(place - 0.5) <= level / 2).length / pit.length);
  return {
    kind: "plot",
    title: "Calibration",
    note: "Below the diagonal, intervals are too narrow. Above it, they are too wide.",
    x: share("level of the interval"),
    y: share("test rows inside"),
    at,
    lines: [{ label: "this model", values, style: "marked" }, ideal(at)],
  };
}

/** For each row, the likeliest label's place among the levels, and its probability. */
function likeliestLabels({ lines }: Estimates): { label: number; chance: number }[] {
  return Array.from(lines[0].values, (first, row) => {
    const chances = lines.length > 1 ? lines.map(({ values }) => values[row]) : [1 - first, first];
    const chance = Math.max(...chances);
    return { label: chances.indexOf(chance), chance };
  });
}

function reliability(estimates: Estimates, observed: readonly number[]): PlotFigure {
  const isBinary = estimates.lines.length === 1;
  const claims = isBinary
    ? observed.map((label, row) => ({ chance: estimates.lines[0].values[row], held: label === 1 }))
    : likeliestLabels(estimates).map(({ label, chance }, row) => ({ chance, held: label === observed[row] }));
  claims.sort((a, b) => a.chance - b.chance);
  const count = Math.max(1, Math.min(10, Math.floor(claims.length / 25)));
  const edge = (group: number) => Math.round((group * claims.length) / count);
  const groups = Array.from({ length: count }, (_, group) => claims.slice(edge(group), edge(group + 1)));
  const means = (of: (claim: (typeof claims)[number]) => number) =>
    groups.map((group) => sum(group.map(of)) / group.length);
  const at = [0, ...means(({ chance }) => chance), 1];
  return {
    kind: "plot",
    title: "Reliability",
    note: `Test rows in groups of about ${formatCount(groups[0].length)}, by predicted probability.`,
    x: share(isBinary ? `predicted ${estimates.scale.label}` : "probability of the likeliest label"),
    y: share("how often it was so"),
    at,
    lines: [
      { label: "this model", values: [null, ...means(({ held }) => Number(held)), null], style: "marked" },
      ideal(at),
    ],
  };
}

function roc({ lines }: Estimates, observed: readonly number[]): PlotFigure {
  const at = spaced([0, 1], 101);
  const curves = lines.slice(0, mostLines).flatMap(({ label, values: chances }, j) => {
    const level = lines.length > 1 ? j : 1;
    const [own, others] = [true, false].map((is) =>
      chances.filter((_, row) => (observed[row] === level) === is).sort(),
    );
    if (own.length === 0 || others.length === 0) return [];
    const threshold = (rate: number) => others[others.length - 1 - Math.floor(rate * others.length)] ?? -1;
    const values = at.map(threshold).map((least) => own.filter((chance) => chance > least).length / own.length);
    return { label: lines.length > 1 ? label : "this model", values };
  });
  return {
    kind: "plot",
    title: "ROC curve",
    note: "As the threshold falls. Nearer the top left is better.",
    x: share("false positives"),
    y: share("true positives"),
    at,
    lines: [...curves, { ...ideal(at), label: "chance" }],
  };
}

function hitsByLabel(estimates: Estimates, observed: readonly number[], levels: readonly string[]): Figure {
  const predicted = likeliestLabels(estimates);
  const bars = levels.flatMap((label, level) => {
    const rows = predicted.filter((_, row) => observed[row] === level);
    const value = rows.filter((given) => given.label === level).length / rows.length;
    return rows.length > 0 ? { label, value, text: `${formatPercent(value)} of ${formatCount(rows.length)}` } : [];
  });
  const note = "Of the test rows with each label, the share that were given it.";
  return { kind: "bars", title: "Predicted against observed", note, size: "wide", range: [0, 1], bars };
}
