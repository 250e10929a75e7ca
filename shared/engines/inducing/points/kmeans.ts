import { Matrix } from "../../../../compute/index.ts";
import type { Nodes } from "../../../federation.ts";
import { coordinateScales, dimension, type Frame } from "../../../frame.ts";
import { type Random, standardNormal } from "../../../numerics/random.ts";
import { sum } from "../../../numerics/vectors.ts";
import { splitReply } from "../../../queries/layout.ts";
import { type CellsQuery, cells } from "./cells.ts";

/** In units of each input's scale. */
interface Cell {
  readonly rows: number;
  readonly mean: number[];
  readonly variance: number[];
}

interface Clustering {
  readonly frame: Frame;
  readonly fraction: number;
  readonly count: number;
  readonly random: Random;
}

/** Beyond this, more rows no longer improve the cells. */
export const mostRowsClustered = 200_000;

/** Rows closer than 1e-6 standard deviations count as one place. */
const leastVariance = 1e-12;
const growth = 1.6;
const mostGrowingRounds = 40;
const settlingRounds = 4;
const leastRowsDrawnFrom = 3;

/** Once sites withhold more than this share of the rows, what is left misleads more than it tells. */
const mostWithheld = 0.2;

const rowsIn = (found: readonly Cell[]) => sum(found.map(({ rows }) => rows));

interface Search extends Clustering {
  /** How many there are in all. */
  readonly rows: number;
  /** In place of `count`, if sites withhold cells. */
  readonly countIfWithheld?: number;
}

/**
 * k-means from sums alone: start from one cell, and split the cells of greatest scatter between Lloyd's steps. The
 * points are centered coordinates, [≤ count, D]: fewer than asked if the rows lie at fewer places. `cells` counts those
 * that they were made from, which are fewer than the points if sites withheld finer ones.
 */
export async function kMeans(federation: Nodes, clustering: Search) {
  const { frame, fraction, rows, count, countIfWithheld = count, random } = clustering;
  // What the scaling tells of all rows, for when sites withhold even that cell.
  const variance = frame.inputs.flatMap(({ center }) => center.map(() => 1 / center.length));
  let found: Cell[] = [{ rows: fraction * rows, mean: variance.map(() => 0), variance }];
  let places = [found[0].mean];
  let [mostSeen, isWithheld] = [0, false];
  for (let round = 0, settled = 0; round <= mostGrowingRounds && settled < settlingRounds; round++) {
    if (round > 0) places = split(found, Math.min(count, Math.ceil(growth * found.length)) - found.length, random);
    if (round > 0 && places.length === found.length) settled++;
    const measured = await measureCells(federation, clustering, places);
    const isBlind = rowsIn(measured) < (1 - mostWithheld) * fraction * rows;
    isWithheld ||= isBlind || rowsIn(measured) < mostSeen;
    if (isBlind) break;
    [found, mostSeen] = [measured, Math.max(mostSeen, rowsIn(measured))];
  }
  const means = (isWithheld ? subdivide(found, countIfWithheld) : found).map(({ mean }) => mean);
  return { points: inCoordinates(frame, means), cells: found.length, isWithheld };
}

/** A grid within the cells, where sites withhold finer ones: halves the cell of greatest scatter, as if it were even. */
function subdivide(found: readonly Cell[], count: number): Cell[] {
  const grid = [...found];
  const scatterOf = ({ rows, variance }: Cell) => rows * sum(variance);
  const scatters = grid.map(scatterOf);
  while (grid.length < count) {
    const widest = scatters.indexOf(Math.max(...scatters));
    const { rows, mean, variance } = grid[widest];
    const axis = variance.indexOf(Math.max(...variance));
    if (!(variance[axis] > leastVariance)) break;
    const halves = [-1, 1].map((side) => ({
      rows: rows / 2,
      mean: mean.with(axis, mean[axis] + side * Math.sqrt(0.75 * variance[axis])),
      variance: variance.with(axis, variance[axis] / 4),
    }));
    grid.splice(widest, 1, ...halves);
    scatters.splice(widest, 1, ...halves.map(scatterOf));
  }
  return grid;
}

/**
 * Points like the rows that are none of them, by one sum: each is drawn from the normal law of a cell about one of the
 * `centers`, and cells are drawn by their scatter. There are none if no cell has any.
 */
export async function drawFromCells(federation: Nodes, clustering: Clustering, centers: Matrix): Promise<Matrix> {
  const { frame, count, random } = clustering;
  const scales = coordinateScales(frame);
  const places = centers.toRows().map((center) => center.map((value, d) => value / scales[d]));
  const found = (await measureCells(federation, clustering, places)).filter(
    ({ rows, variance }) => rows >= leastRowsDrawnFrom && variance.some((value) => value > leastVariance),
  );
  const scatters = found.map(({ rows, variance }) => rows * sum(variance));
  const drawn: number[][] = [];
  let due = random();
  found.forEach(({ mean, variance }, cell) => {
    for (due += (count * scatters[cell]) / sum(scatters); due >= 1 && drawn.length < count; due--) {
      drawn.push(mean.map((center, d) => center + standardNormal(random) * Math.sqrt(Math.max(0, variance[d]))));
    }
  });
  return inCoordinates(frame, drawn);
}

function inCoordinates(frame: Frame, places: readonly number[][]): Matrix {
  const scales = coordinateScales(frame);
  const points = Float64Array.from(places.flatMap((place) => place.map((value, d) => value * scales[d])));
  return Matrix.of(points, places.length, scales.length);
}

async function measureCells(
  federation: Nodes,
  { frame, fraction, random }: Clustering,
  places: readonly number[][],
): Promise<Cell[]> {
  const width = dimension(frame);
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
