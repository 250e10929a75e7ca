import { z } from "zod";
import { Matrix, multiply, packLower, triangleLength, withTemporaries } from "../../../../compute/index.ts";
import type { Tile } from "../../../encoding.ts";
import { inputError } from "../../../errors.ts";
import { dimension, frameSchema } from "../../../frame.ts";
import { limits } from "../../../limits.ts";
import { meanKinds } from "../../../mean.ts";
import { concatenate, product, sum } from "../../../numerics/vectors.ts";
import { gaussianScale, type Privacy, privacySchema } from "../../../privacy/calibration.ts";
import { discreteGaussian } from "../../../privacy/discrete-gaussian.ts";
import { faultInSquares, type RowQueryKind } from "../../../queries/kind.ts";
import { tileHeight } from "../../../residual.ts";
import { featureMap, fillDense } from "../map.ts";
import { type FeaturesSpec, featuresFitFrame, featuresSchema } from "../spec.ts";
import type { FeatureDesign } from "../statistics.ts";

// A release is Σ q qᵀ plus noise, where q is a row's [φ h y], clipped, scaled and rounded to whole numbers.
// docs/differential-privacy.md says why it is private.

export interface ReleaseDesign extends FeatureDesign {
  /** Where targets are clipped, centered. Inputs are clipped to the basis's domain. */
  readonly targetRange: readonly [number, number];
  readonly privacy: Privacy;
  /** How many sites' noise adds up to the whole. More than 1 is private only within a secure sum. */
  readonly shares: number;
}

/** The length of the longest q before rounding. Sums of up to `mostRows` products q qᵀ are then exact in doubles. */
export const unit = 2 ** 12;
export const mostRows = 2 ** 28;

/** How ‖q‖² is divided. The constant is there under any mean, for it counts the rows. */
const portions = { features: 0.73, constant: 0.05, slopes: 0.5, target: 0.22 };

/** W: the features, the constant, a linear mean's slopes, and the target. */
export const releaseWidth = ({ basis, mean, frame }: FeatureDesign): number =>
  basis.size + 2 + (mean === "linear" ? dimension(frame) : 0);

/** The most that ‖φ(x)‖² can be. */
function largestSquare(basis: FeaturesSpec): number {
  if (basis.kind === "quadrature") return basis.size / 2;
  const ofSplines = [1, 19 / 32, 1 / 2];
  return sum(
    basis.blocks.map((axes) =>
      product(axes.map(({ order, size }) => (basis.kind === "spline" ? ofSplines[order - 1] : Math.ceil(size / 2)))),
    ),
  );
}

const reachOf = (range: readonly number[] | null) => Math.max(...(range ?? []).map(Math.abs));

/** q = weights ∘ [φ 1 x y], before rounding. */
export function columnWeights({ basis, mean, targetRange }: ReleaseDesign): Float64Array {
  const slopes = mean === "linear" ? basis.domain : [];
  const whole = portions.features + portions.constant + (slopes.length > 0 ? portions.slopes : 0) + portions.target;
  const weight = (portion: number, reach: number) => (unit * Math.sqrt(portion / whole)) / reach;
  return Float64Array.of(
    ...new Array<number>(basis.size).fill(weight(portions.features, Math.sqrt(largestSquare(basis)))),
    weight(portions.constant, 1),
    ...slopes.map((range) => weight(portions.slopes / slopes.length, reachOf(range))),
    weight(portions.target, reachOf(targetRange)),
  );
}

/** The most that ‖q‖² may be, which is also the most by which one row moves Σ q qᵀ in the Frobenius norm. */
export const sensitivity = (design: FeatureDesign): number =>
  Math.ceil(unit + Math.sqrt(releaseWidth(design)) / 2) ** 2;

/** Σ q qᵀ as a packed triangle of whole numbers, then a noise variance of 0. It must not leave the node without `addNoise`. */
export function clippedGram(design: ReleaseDesign, tiles: Iterable<Tile>): Float64Array {
  const { basis, targetRange } = design;
  const map = featureMap(basis);
  const weights = columnWeights(design);
  const width = weights.length;
  const gram = Matrix.zeros(width, width);
  for (const { x, y } of tiles) {
    withTemporaries(() => {
      const q = Matrix.temporary(x.rows, width);
      const inside = clip(x, basis.domain);
      fillDense(map, inside, q.block(0, 0, x.rows, basis.size));
      q.block(0, basis.size, x.rows, 1).fill(1);
      if (design.mean === "linear") q.block(0, basis.size + 1, x.rows, x.cols).copyFrom(inside);
      q.block(0, width - 1, x.rows, 1).copyFrom(clip(y, [targetRange]));
      quantize(q, weights, sensitivity(design));
      multiply(q.t, q, { into: gram, accumulate: true, only: "lower" });
    });
  }
  return concatenate([packLower(gram), new Float64Array(1)]);
}

function clip(values: Matrix, ranges: readonly (readonly number[] | null)[]): Matrix {
  const clipped = Matrix.temporary(values.rows, values.cols);
  ranges.forEach((range, d) => {
    const [lower, upper] = range ?? [0, 0];
    for (let i = 0; i < values.rows; i++) clipped.set(i, d, Math.min(upper, Math.max(lower, values.get(i, d))));
  });
  return clipped;
}

/** The guarantee rests on this check alone, in exact arithmetic, and not on the features or on who chose them. */
function quantize(q: Matrix, weights: Float64Array, mostSquare: number): void {
  for (let i = 0; i < q.rows; i++) {
    const row = q.row(i);
    let square = 0;
    for (let j = 0; j < row.length; j++) {
      row[j] = Math.round(row[j] * weights[j]);
      square += row[j] * row[j];
    }
    if (!(square <= mostSquare)) row.fill(0);
  }
}

/** This much more variance makes sums of discrete Gaussians act as a rounded continuous one, to within e⁻¹⁰⁰. */
const smoothing = 64;

/** Of one site's noise on an entry off the diagonal. Such an entry stands for two, so the diagonal has twice as much. */
const noiseVariance = (design: ReleaseDesign): number =>
  (gaussianScale(design.privacy) * sensitivity(design)) ** 2 / (2 * design.shares) + smoothing;

/** The variance goes with the noise, so that a total says how much it holds. */
export function addNoise(design: ReleaseDesign, packed: Float64Array): Float64Array {
  const variance = noiseVariance(design);
  const [offDiagonal, onDiagonal] = [discreteGaussian(variance), discreteGaussian(2 * variance)];
  for (let i = 0; i < releaseWidth(design); i++) {
    for (let j = 0; j <= i; j++) packed[triangleLength(i) + j] += (i === j ? onDiagonal : offDiagonal)();
  }
  packed[packed.length - 1] = variance;
  return packed;
}

/** Says so if a secure total of this many sites holds more noise than even shares would give. */
export function adviceOnNoise(query: ReleaseQuery, total: Float64Array, sites: number): string[] {
  const held = total[total.length - 1] / noiseVariance({ ...query, shares: 1 });
  const least = sites / Math.max(1, sites - query.colluders);
  if (held < 1.01 * least) return [];
  return [
    `The sites added ${held.toFixed(1)} times the noise (in variance) that --epsilon needs, where even shares would come to ${least.toFixed(1)}. ` +
      "The model allows for that. A site shares its noise only if its policy has a roster or share-noise: trust-coordinator, and --on-loss drop takes more.",
  ];
}

const releaseSchema = z
  .strictObject({
    kind: z.literal("release"),
    frame: frameSchema,
    mean: z.enum(meanKinds),
    basis: featuresSchema,
    targetRange: z.tuple([z.number(), z.number()]),
    privacy: privacySchema,
    /** How many sites of a secure sum may take their own noise out of it. */
    colluders: z.int().min(1),
    /** Each site overwrites this with what its own view of the sum allows. */
    shares: z.int().min(1).max(1e6),
    dryRun: z.literal(true).optional(),
  })
  .refine(({ basis, frame }) => featuresFitFrame(basis, dimension(frame)), "the features do not match the inputs")
  .refine(({ basis }) => basis.packing === "dense" && basis.size <= limits.privateFeatures, "it has too many features")
  .refine(({ basis }) => !basis.domain.includes(null), "an input has no bounds")
  // A check on a row's values would speak of that row when it failed, and a choice of rows by their places would let
  // one row move many.
  .refine(
    ({ frame: { inputs, targets, ...rest } }) =>
      inputs.every(({ kind }) => kind === "number" || kind === "time") &&
      targets.length === 1 &&
      !targets[0].domain &&
      !targets[0].levels &&
      Object.values(rest).every((setting) => setting === undefined),
    "it reads more than plain numbers",
  );
export type ReleaseQuery = z.infer<typeof releaseSchema>;

/** The one round under differential privacy. A shard's first part adds the noise, so that no answer is without it. */
export const release: RowQueryKind<ReleaseQuery> = {
  name: "release",
  schema: () => releaseSchema,
  reveals: "noisy sums",
  inWords:
    "Totals that say how the target varies with the other columns, with random noise added. The model is made of these",
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: (query) => [
    { name: "gram", length: query.dryRun ? 0 : triangleLength(releaseWidth(query)), range: "whole" },
    { name: "noiseVariance", length: 1 },
  ],
  fault: (_query, reply) => faultInSquares(reply.subarray(-1)),
  answer(query, rows) {
    if (rows.whole().count() > mostRows) {
      throw inputError(`A private release takes ${mostRows} rows at most. Split them among more nodes.`);
    }
    if (query.dryRun) return new Float64Array(1);
    const exact = clippedGram(query, rows.tiles(tileHeight));
    return rows.part.index === 0 ? addNoise(query, exact) : exact;
  },
};
