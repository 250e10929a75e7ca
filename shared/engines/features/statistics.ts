import { z } from "zod";
import {
  Matrix,
  multiply,
  packLower,
  triangleLength,
  unpackSymmetric,
  withTemporaries,
} from "../../../compute/index.ts";
import type { Tile } from "../../encoding.ts";
import { dimension, type Frame, frameSchema, trainingColumns } from "../../frame.ts";
import { fillMeanColumns, type MeanKind, meanColumnCount, meanKinds } from "../../mean.ts";
import { pickRows } from "../../numerics/blocks.ts";
import { indices, sum } from "../../numerics/vectors.ts";
import { faultInCounts, faultInSquares, hideSmallCounts, type RowQueryKind } from "../../queries/kind.ts";
import { type Layout, splitReply } from "../../queries/layout.ts";
import type { Spec } from "../../spec.ts";
import { BandMatrix } from "./band.ts";
import { featureMap, isInside } from "./map.ts";
import { type FeatureTile, packingOf } from "./packing.ts";
import { asOneRound } from "./posterior.ts";
import { bandwidthOf, type FeaturesSpec, featuresFitFrame, featuresSchema } from "./spec.ts";

/** What fixes the columns Φ = [φ H y]. No hyperparameter is among it. */
export interface FeatureDesign {
  readonly frame: Frame;
  readonly mean: MeanKind;
  readonly basis: FeaturesSpec;
}

/** ΦᵀΦ, unwhitened and unweighted, in its three parts. It serves any kernel values and any noise. */
export interface Statistics {
  /** Σ φ φᵀ */
  readonly gram: BandMatrix;
  /** Σ φ [h y], [M, P + 1]. */
  readonly border: Matrix;
  /** Σ [h y]ᵀ[h y], [P + 1, P + 1]. */
  readonly corner: Matrix;
  readonly rows: number;
  readonly logJacobian: number;
}

/** P + 1 */
const otherColumns = ({ mean, frame }: FeatureDesign): number => meanColumnCount(mean, frame) + 1;

/** Whose missing values are counted. A model forgets which rows were held out, so its layout cannot depend on that. */
export const countedColumns = (frame: Frame): string[] =>
  trainingColumns({ ...frame, holdout: undefined }).map(({ name }) => name);

export const statisticsLayout = (design: FeatureDesign): Layout => [
  { name: "gram", length: packingOf(design.basis).length },
  { name: "border", length: design.basis.size * otherColumns(design) },
  { name: "corner", length: triangleLength(otherColumns(design)) },
  { name: "logJacobian", length: 1 },
  { name: "rows", length: 1 },
  { name: "outside", length: 1 },
  { name: "missing", length: countedColumns(design.frame).length },
];

/** Views of packed statistics, or of new and empty ones. */
export function partsOfStatistics(design: FeatureDesign, packed?: Float64Array) {
  const { reply, segments } = splitReply(statisticsLayout(design), packed);
  const [gram, border, corner, logJacobian, rows, outside, missing] = segments;
  const shaped = Matrix.of(border, design.basis.size, otherColumns(design));
  return { packed: reply, gram, border: shaped, corner, logJacobian, rows, outside, missing };
}

/** Tall enough to repay a tile's set-up, and short enough to stay in cache. */
export const featureTileHeight = (width: number): number => Math.max(64, Math.min(4096, Math.floor(2 ** 18 / width)));

/** The packed statistics of some rows. Those outside the domain are counted, and no more. */
export function gatherStatistics(design: FeatureDesign, tiles: (height: number) => Iterable<Tile>): Float64Array {
  const { basis, frame } = design;
  const map = featureMap(basis);
  const parts = partsOfStatistics(design);
  const pass = packingOf(basis).start(parts.gram);
  const height = featureTileHeight(map.width);
  const places = new Int32Array(height * map.width);
  const means = otherColumns(design) - 1;
  const corner = Matrix.zeros(means + 1, means + 1);

  for (const whole of tiles(height)) {
    const { x, y, logJacobian } = withinDomain(design, whole);
    withTemporaries(() => {
      const tile = { x, values: Matrix.temporary(x.rows, map.width), places };
      map.fill(x, tile.values, places);
      const others = Matrix.temporary(x.rows, means + 1);
      fillMeanColumns(frame, x, others.block(0, 0, x.rows, means));
      others.block(0, means, x.rows, 1).copyFrom(y);
      pass.add(tile);
      addBorder(tile, others, parts.border);
      multiply(others.t, others, { into: corner, accumulate: true });
    });
    parts.rows[0] += x.rows;
    parts.outside[0] += whole.x.rows - x.rows;
    parts.logJacobian[0] += logJacobian;
  }
  pass.finish?.();
  packLower(corner, parts.corner);
  return parts.packed;
}

function withinDomain({ basis, frame }: FeatureDesign, tile: Tile): Tile {
  const inside = indices(0, tile.x.rows).filter((i) => isInside(basis, tile.x, i));
  if (inside.length === tile.x.rows) return tile;
  const [x, y] = [tile.x, tile.y].map((all) => pickRows(all, inside, Matrix.zeros(inside.length, all.cols)));
  const logJacobian = frame.transform ? -sum(y.data) - y.rows * frame.targets[0].center : 0;
  return { ...tile, x, y, logJacobian };
}

function addBorder({ values, places }: FeatureTile, others: Matrix, border: Matrix): void {
  if (values.cols === border.rows) return void multiply(values.t, others, { into: border, accumulate: true });
  const count = others.cols;
  for (let i = 0, at = 0; i < values.rows; i++) {
    for (let k = 0; k < values.cols; k++, at++) {
      for (let j = 0; j < count; j++)
        border.data[places[at] * count + j] += values.data[at] * others.data[i * count + j];
    }
  }
}

export function unpackStatistics(design: FeatureDesign, packed: Float64Array): Statistics {
  const { basis } = design;
  const parts = partsOfStatistics(design, packed);
  const gram = new BandMatrix(basis.size, bandwidthOf(basis));
  packingOf(basis).unpack(parts.gram, gram);
  const corner = unpackSymmetric(parts.corner, otherColumns(design));
  return { gram, border: parts.border, corner, rows: parts.rows[0], logJacobian: parts.logJacobian[0] };
}

const statisticsSchema = z
  .strictObject({ kind: z.literal("statistics"), frame: frameSchema, mean: z.enum(meanKinds), basis: featuresSchema })
  .refine(({ basis, frame }) => featuresFitFrame(basis, dimension(frame)), "the features do not match the inputs")
  .refine(({ basis, frame }) => basis.packing && frame.targets.length === 1 && !frame.aside, "it needs more rounds");
export type StatisticsQuery = z.infer<typeof statisticsSchema>;

/** The one round of a basis whose features hold no hyperparameter: packed `Statistics`. */
export const statistics: RowQueryKind<StatisticsQuery> = {
  name: "statistics",
  schema: () => statisticsSchema,
  reveals: "sums",
  inWords:
    "The number of rows, and totals that say how the target varies with the other columns. The model is made of these",
  countsAllRows: () => true,
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: statisticsLayout,
  fault(query, reply) {
    const { corner, rows, outside, missing } = partsOfStatistics(query, reply);
    return faultInCounts(Float64Array.of(...rows, ...outside, ...missing)) ?? faultInSquares(corner.subarray(-1));
  },
  withhold(query, reply, leastRows) {
    const { outside, missing } = partsOfStatistics(query, reply);
    for (const counts of [outside, missing]) hideSmallCounts(counts, leastRows);
    return { reply };
  },
  answer(query, rows) {
    const reply = gatherStatistics(query, (height) => rows.tiles(height));
    const read = trainingColumns(query.frame).map(({ name }) => name);
    partsOfStatistics(query, reply).missing.set(
      countedColumns(query.frame).map((name) => rows.missing[read.indexOf(name)]),
    );
    return reply;
  },
};

export function statisticsQuery(spec: Spec): StatisticsQuery {
  const { frame, mean, basis } = asOneRound(spec);
  return { kind: "statistics", frame, mean, basis };
}
