import { type Axis, type Range, roundedTypical, spaced } from "../../predict/axes.ts";
import { crossing } from "../../predict/grid.ts";
import type { MapFigure } from "../page/figures.ts";
import type { Sample } from "./sample.ts";
import { forDrawing, scaleOf, type TargetView } from "./target.ts";

type Plane = readonly [across: Axis, up: Axis];

const cellCount = 20_000;
const mostLabels = 5;

/** Longitude and latitude, whether the job said so or only their names do. */
export function geographyOf(axes: readonly Axis[]): Plane | undefined {
  const find = (kind: Axis["kind"], pattern: RegExp, limit: number) =>
    axes.find((axis) => axis.kind === kind) ??
    axes.find((axis) => axis.kind === "number" && pattern.test(axis.name) && Math.abs(axis.typical) <= limit);
  const [across, up] = [find("longitude", /^(lon|long|lng|longitude)$/i, 360), find("latitude", /^lat(itude)?$/i, 90)];
  return across && up && [across, up];
}

/** On a geographic map a kilometer is as long across as up, at the middle latitude. */
function aspectOf(plane: Plane): number {
  if (!geographyOf(plane)) return 0.72;
  const [[west, east], [south, north]] = plane.map(({ range }) => range);
  const aspect = (north - south) / ((east - west) * Math.cos((((south + north) / 2) * Math.PI) / 180));
  return Math.min(2, Math.max(0.25, aspect));
}

function padded({ kind, range: [low, high] }: Axis, share: number): Range {
  const [least, most] = kind === "latitude" ? [-90, 90] : [-Infinity, Infinity];
  return [Math.max(least, low - share * (high - low)), Math.min(most, high + share * (high - low))];
}

/** The prediction and the uncertainty over two inputs, with any others at their typical values. */
export async function maps(view: TargetView, plane: Plane): Promise<MapFigure[]> {
  const aspect = aspectOf(plane);
  const counts = [Math.sqrt(cellCount / aspect), Math.sqrt(cellCount * aspect)].map(Math.round);
  const ranges = plane.map((axis) => padded(axis, 0.025));
  const centers = ranges.map((range, d) => spaced(range, 2 * counts[d] + 1).filter((_, i) => i % 2 === 1));
  const others = view.axes.filter((axis) => !plane.includes(axis));
  const grid = crossing([...plane, ...others], [...centers, ...others.map((axis) => [roundedTypical(axis)])]);
  const { scale, lines, uncertainty } = await view.predict(grid);

  const covered = view.training && coverage(view.training, plane, ranges, counts);
  const [x, y] = plane.map((axis, d) => ({ ...scaleOf(axis), range: ranges[d] }));
  const common = { kind: "map", x, y, aspect, columns: counts[0], covered: covered?.join("") } as const;
  const shownRange = (values: Float64Array) => bulkOf(values.filter((_, cell) => covered?.[cell] !== 0));
  const faded = covered ? " Faded where no training row is near." : "";

  const predictions = lines.slice(0, mostLabels).map(({ label, values }): MapFigure => {
    const [low, high] = scale.range ?? shownRange(values);
    const reach = Math.max(-low, high);
    const isSigned = Math.min(-low, high) > reach / 4;
    return {
      ...common,
      title: lines.length > 1 ? `Probability of ${label}` : "Prediction",
      note: `${scale.format ? scale.label : `The ${label} of ${scale.label}`}.${faded}`,
      z: { ...scale, range: isSigned ? [-reach, reach] : [low, high] },
      palette: isSigned ? "diverging" : "sequential",
      values: forDrawing(values),
    };
  });
  const z = { label: uncertainty.label, format: scale.format, range: shownRange(uncertainty.values) };
  const note = `The ${uncertainty.label}.${faded && " Faded likewise."}`;
  return [
    ...predictions,
    { ...common, title: "Uncertainty", note, z, palette: "uncertainty", values: forDrawing(uncertainty.values) },
  ];
}

/** All but the outermost hundredth, with ends that have few digits. */
function bulkOf(values: Float64Array): Range {
  const sorted = values.toSorted();
  const [low, high] = [0.005, 0.995].map((share) => sorted[Math.floor(share * sorted.length)]);
  const unit = 10 ** (Math.floor(Math.log10(high - low || Math.abs(high) || 1)) - 1);
  return [Math.floor(low / unit) * unit, (Math.floor(high / unit) + 1) * unit];
}

/** 1 for cells among the rows. Growing each row into a disk and shrinking the union fills the gaps between them. */
function coverage(rows: Sample, plane: Plane, ranges: readonly Range[], [columns, lines]: number[]): Uint8Array {
  const radius = Math.min(16, Math.ceil(1 + 3.5 * Math.sqrt(cellCount / rows.size)));
  const margin = 2 * radius;
  const width = columns + 2 * margin;
  const disk = (reach: number) =>
    spaced([-reach, reach], 2 * reach + 1).flatMap((dy, _, steps) =>
      steps.flatMap((dx) => (Math.hypot(dx, dy) <= reach ? dy * width + dx : [])),
    );
  const [across, up] = plane.map((axis, d) => {
    const [low, high] = ranges[d];
    return rows.along(axis).map((value) => margin + Math.floor(((value - low) / (high - low)) * [columns, lines][d]));
  });

  const grown = new Uint8Array(width * (lines + 2 * margin));
  const [growth, shrinkage] = [disk(radius), disk(Math.floor(0.8 * radius))];
  for (const cell of new Set(across.map((column, row) => up[row] * width + column))) {
    for (const offset of growth) grown[cell + offset] = 1;
  }
  return Uint8Array.from({ length: columns * lines }, (_, cell) => {
    const center = (margin + Math.floor(cell / columns)) * width + margin + (cell % columns);
    return Number(shrinkage.every((offset) => grown[center + offset]));
  });
}
