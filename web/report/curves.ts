import { type Axis, cellOf, type Range, rangeOf, roundedTypical, spaced } from "../../predict/axes.ts";
import { crossing } from "../../predict/grid.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { formatNumber, formatPercent } from "../../shared/text.ts";
import type { BarsFigure, Figure, PlotFigure } from "../page/figures.ts";
import { type Estimates, forDrawing, rangeAround, scaleOf, type TargetView } from "./target.ts";

const [mostEffects, mostBars] = [9, 20];
export const mostLines = 6;
export const mostPoints = 2000;

/** The predictions along one axis, with the others at their typical values. */
interface Slice {
  readonly axis: Axis;
  readonly at: number[];
  readonly estimates: Estimates;
}

async function sliceAlong(axis: Axis, { axes, predict }: TargetView, points: number): Promise<Slice> {
  const at = axis.levels?.map((_, level) => level) ?? spaced(axis.range, points);
  const values = axes.map((each) => (each === axis ? at : [roundedTypical(each)]));
  return { axis, at, estimates: await predict(crossing(axes, values)) };
}

function plotOf({ axis, at, estimates: { scale, lines, band } }: Slice, range = scale.range): PlotFigure {
  const likeliest = lines.toSorted((a, b) => sum(b.values) - sum(a.values)).slice(0, mostLines);
  return {
    kind: "plot",
    title: axis.name,
    x: scaleOf(axis),
    y: { ...scale, range },
    at,
    lines: lines
      .filter((line) => likeliest.includes(line))
      .map((line) => ({ ...line, values: forDrawing(line.values) })),
    band: band && { label: band.label, lower: forDrawing(band.lower), upper: forDrawing(band.upper) },
  };
}

function barsOf({ axis, at, estimates: { scale, lines, band } }: Slice, range: Range): BarsFigure {
  const format = scale.format === "share" ? formatPercent : formatNumber;
  const bars = at.map((level) => {
    const { label, values } = lines.reduce((best, line) => (line.values[level] > best.values[level] ? line : best));
    const text = `${lines.length > 1 ? `${label}, ` : ""}${format(values[level])}`;
    const interval = band && ([band.lower[level], band.upper[level]] as const);
    return { label: String(cellOf(axis, level)), value: values[level], interval, text };
  });
  bars.sort((a, b) => b.value - a.value);
  const isCut = bars.length > mostBars;
  if (isCut) bars.splice(mostBars / 2, bars.length - mostBars);
  const note = `The predicted ${scale.label}${isCut ? `, for the highest and lowest of ${at.length} labels` : ""}.`;
  return { kind: "bars", title: axis.name, note, range, bars };
}

function rangeOfAll(slices: readonly Slice[]): Range {
  const columns = slices.flatMap(({ estimates: { lines, band } }) =>
    band ? [band.lower, band.upper] : lines.map((line) => line.values),
  );
  return slices[0].estimates.scale.range ?? rangeAround(columns.flatMap((column) => [...column]));
}

/** For a model of one input. */
export async function curve(view: TargetView): Promise<Figure> {
  const { axes, target, exposure } = view;
  const slice = await sliceAlong(axes[0], view, 1000);
  const caption = { title: `${target.name} by ${axes[0].name}`, size: "wide" } as const;
  if (axes[0].levels) return { ...barsOf(slice, rangeOfAll([slice])), ...caption };
  const test = (target.levels?.length ?? 0) > 2 ? undefined : view.test?.first(mostPoints);
  const exposures = exposure === undefined ? undefined : test?.values(exposure);
  const points = test && {
    label: "test rows",
    x: test.along(axes[0]),
    y: test.values(target.name).map((value, row) => value / (exposures?.[row] ?? 1)),
  };
  const [low, high] = rangeOf([...rangeOfAll([slice]), ...(points?.y ?? [])]);
  return { ...plotOf(slice, [low - 0.02 * (high - low), high + 0.02 * (high - low)]), ...caption, points };
}

/** For a model of many inputs: how much each matters, then the most relevant ones' effects on one scale. */
export async function effects(view: TargetView): Promise<Figure[]> {
  const ranked = (await relevance(view)).sort((a, b) => b.share - a.share);
  const slices: Slice[] = [];
  for (const { axis } of ranked.slice(0, mostEffects)) slices.push(await sliceAlong(axis, view, 200));
  const range = rangeOfAll(slices);
  const where = shuffledRows(view) ? "among the test rows" : "among random points in the inputs' ranges";
  const cut = ranked.length > mostBars ? ` These are the first ${mostBars} of ${ranked.length}.` : "";
  const ranking: BarsFigure = {
    kind: "bars",
    title: "Relevance",
    note: `Each input's share of the squared change in predictions when its values are shuffled ${where}.${cut}`,
    size: "wide",
    range: [0, ranked[0].share],
    bars: ranked
      .slice(0, mostBars)
      .map(({ axis, share }) => ({ label: axis.name, value: share, text: formatPercent(share) })),
  };
  const size = [2, 4].includes(slices.length) ? undefined : "small";
  const figures = slices.map((slice) => (slice.axis.levels ? barsOf(slice, range) : plotOf(slice, range)));
  return [ranking, ...figures.map((figure): Figure => ({ ...figure, size }))];
}

const shuffledRows = ({ test }: TargetView) => (test && test.size >= 32 ? test : undefined);

/** Jansen's estimate of each input's total effect, as a share of all of them. */
async function relevance(view: TargetView): Promise<{ axis: Axis; share: number }[]> {
  const { axes, predict } = view;
  const count = Math.max(32, Math.min(500, Math.floor(20_000 / axes.length)));
  const random = seededRandom(0);
  const anywhere = ({ levels, range: [low, high] }: Axis) =>
    levels ? Math.floor(random() * levels.length) : low + random() * (high - low);
  const rows = shuffledRows(view)?.first(count);
  const cellsOf = (axis: Axis) =>
    (rows?.along(axis) ?? Array.from({ length: count }, () => anywhere(axis))).map((value) => cellOf(axis, value));
  const columns = Object.fromEntries(axes.map((axis) => [axis.name, cellsOf(axis)]));
  const before = await predict(columns);

  const changes: number[] = [];
  for (const { name } of axes) {
    // The rows are in random order, so moving a column by one shuffles it.
    const after = await predict({ ...columns, [name]: [...columns[name].slice(1), columns[name][0]] });
    const squares = after.lines.map(({ values }, j) =>
      sum(values.map((value, i) => (value - before.lines[j].values[i]) ** 2)),
    );
    changes.push(sum(squares));
  }
  return axes.map((axis, d) => ({ axis, share: changes[d] / (sum(changes) || 1) }));
}
