import { Matrix } from "../compute/index.ts";
import type { Federation } from "./federation.ts";
import { coordinateScales, dimension, type Frame } from "./frame.ts";
import { type CellsQuery, cells } from "./queries/cells.ts";
import { splitReply } from "./queries/layout.ts";
import type { Random } from "./random.ts";
import { sum } from "./vectors.ts";

/** In units of each input's scale. */
interface Cell {
  readonly rows: number;
  readonly mean: number[];
  readonly variance: number[];
}

/** Rows closer than 1e-6 standard deviations count as one place. */
const leastVariance = 1e-12;
const growth = 1.6;
const mostGrowingRounds = 40;
const settlingRounds = 4;

/**
 * k-means from sums alone: start from one cell, and split the cells of greatest scatter between Lloyd's steps.
 * Returns centered coordinates, [≤ count, D]: fewer than asked if the rows lie at fewer places.
 */
export async function kMeans(
  federation: Pick<Federation, "sum">,
  { frame, fraction, count, random }: { frame: Frame; fraction: number; count: number; random: Random },
): Promise<Matrix> {
  const width = dimension(frame);

  async function measure(places: readonly number[][]): Promise<Cell[]> {
    // A nudge decides rows on a grid that lie midway, which otherwise rounding, and so the sharding, would decide.
    const centers = Float64Array.from(places.flat(), (value) => value + 1e-8 * (random() - 0.5));
    const query: CellsQuery = { kind: "cells", frame, fraction, count: places.length, centers };
    const [counts, sums, squares] = splitReply(cells.layout(query), (await federation.sum(query)).total).segments;
    return places.flatMap((place, k) => {
      const shift = place.map((_, d) => sums[k * width + d] / counts[k]);
      const mean = shift.map((offset, d) => centers[k * width + d] + offset);
      const variance = shift.map((offset, d) => squares[k * width + d] / counts[k] - offset ** 2);
      return counts[k] > 0 ? [{ rows: counts[k], mean, variance }] : [];
    });
  }

  let found = await measure([new Array(width).fill(0)]);
  for (let round = 0, settled = 0; round < mostGrowingRounds && settled < settlingRounds; round++) {
    const places = split(found, Math.min(count, Math.ceil(growth * found.length)) - found.length, random);
    if (places.length === found.length) settled++;
    found = await measure(places);
  }
  const scales = coordinateScales(frame);
  const points = Float64Array.from(found.flatMap(({ mean }) => mean.map((value, d) => value * scales[d])));
  return Matrix.of(points, found.length, width);
}

/** The cells' means, with up to `extra` of them replaced by two, one on each side along the widest axis. */
function split(found: readonly Cell[], extra: number, random: Random): number[][] {
  const untied = (value: number) => value * (1 + 0.05 * random());
  const widest = new Set(
    found
      .map((cell) => ({ cell, scatter: untied(cell.rows * sum(cell.variance)) }))
      .filter(({ cell }) => cell.variance.some((variance) => variance > leastVariance))
      .sort((a, b) => b.scatter - a.scatter)
      .slice(0, extra)
      .map(({ cell }) => cell),
  );
  return found.flatMap((cell) => {
    if (!widest.has(cell)) return [cell.mean];
    const spreads = cell.variance.map((variance) => untied(Math.sqrt(Math.max(0, variance))));
    const axis = spreads.indexOf(Math.max(...spreads));
    return [-0.7, 0.7].map((side) => cell.mean.with(axis, cell.mean[axis] + side * spreads[axis]));
  });
}
