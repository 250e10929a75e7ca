import {
  combineSets,
  conditionSets,
  Matrix,
  multiply,
  rowDots,
  type Sets,
  setDots,
  solveSets,
  spreadOverSets,
  withTemporaries,
} from "../../../../compute/index.ts";
import { cached } from "../../../caches.ts";
import { assert } from "../../../errors.ts";
import { seededRandom } from "../../../numerics/random.ts";
import { sum } from "../../../numerics/vectors.ts";
import type { Design, Prior, Residual } from "../../../residual.ts";
import type { Segment } from "../../../rows.ts";
import type { Neighborhood } from "../local/neighborhood.ts";
import { findPatches, type Patch, runsOf, trianglesFor } from "../local/patches.ts";
import { SpatialIndex } from "../local/spatial-index.ts";
import { type ConditionalGradient, differentiateConditional } from "./conditional.ts";

/**
 * Vecchia's approximation of C = K_ff − A Aᵀ + diag(noise). The rows take a scrambled order, and each is regressed on
 * its nearest earlier ones, with weights g and variance d left. So Λ⁻¹ = Σ u uᵀ over the rows, where u = (−g, 1) / √d.
 */
export function neighborResidual({ kernel, basis }: Prior, neighborhood: Neighborhood | undefined): Residual {
  assert(neighborhood, "a neighborhood in the spec");

  function condition({ x, columns, features, noise }: Design, sets: Sets) {
    const prior = trianglesFor(sets);
    const pullPrior = kernel.within(x, sets, prior);
    const factors = trianglesFor(sets).copyFrom(prior);
    const u = conditionSets(sets, features, noise, factors);
    return {
      u,
      factors,
      pullPrior,
      decorrelated: combineSets(sets, u, columns, Matrix.temporary(u.rows, columns.cols)),
    };
  }

  /** With φ = uᵀΦ and t = Φ E φ, a row's part of Γ is ½ (v uᵀ + u vᵀ), where v = ½ (uᵀt − 1) u + (C⁻¹t, 0). */
  function addRun(design: Design, sets: Sets, adjoint: Matrix, into: ConditionalGradient, gradient: Float64Array) {
    const { u, factors, pullPrior, decorrelated } = condition(design, sets);
    const like = ({ rows, cols }: Matrix) => Matrix.temporary(rows, cols);
    const pulled = multiply(decorrelated, adjoint, { into: like(decorrelated) });
    const t = setDots(sets, design.columns, pulled, like(u));
    const excess = rowDots(u, t).map((square) => 0.5 * (square - 1));
    const v = solveSets(factors, t).addScaled(like(u).copyFrom(u).scaleRows(excess));
    pullPrior(outerProducts(sets, u, v, factors, into.gammaDiagonal), gradient);
    if (basis.size === 0) return;

    const features = (matrix: Matrix) => matrix.block(0, 0, u.rows, basis.size);
    spreadOverSets(sets, u, features(pulled), into.pulled);
    v.scale(0.5);
    spreadOverSets(sets, v, features(decorrelated), into.gammaFeatures);
    spreadOverSets(sets, u, combineSets(sets, v, design.features, features(pulled)), into.gammaFeatures);
  }

  return {
    needsWhitening: true,
    paysTrace: false,
    *tiles(rows) {
      for (const segment of rows.segments()) {
        for (const { rows: members, sets } of patchesOf(segment, neighborhood, basis.size + 1)) {
          const { logJacobian } = segment.tile(members.subarray(0, sets.count));
          yield { ...segment.tile(members), logJacobian, sets };
        }
      }
    },
    decorrelate(design) {
      const { columns, sets } = design;
      assert(sets, "a tile with its neighbors");
      const result = Matrix.temporary(sets.count, columns.cols);
      let logDeterminant = 0;
      for (const [first, run] of runsOf(sets)) {
        withTemporaries(() => {
          const { u, decorrelated } = condition(design, run);
          result.block(first, 0, run.count, result.cols).copyFrom(decorrelated);
          for (let i = 0; i < u.rows; i++) logDeterminant -= 2 * Math.log(u.get(i, u.cols - 1));
        });
      }
      columns.block(0, 0, sets.count, columns.cols).copyFrom(result);
      return logDeterminant;
    },
    differentiate: differentiateConditional(basis, (design, adjoint, gradient) => {
      const { x, sets } = design;
      assert(sets, "a tile with its neighbors");
      const zeros = () => Matrix.temporary(x.rows, basis.size).fill(0);
      const total = { pulled: zeros(), gammaFeatures: zeros(), gammaDiagonal: new Float64Array(x.rows) };
      for (const [, run] of runsOf(sets)) withTemporaries(() => addRun(design, run, adjoint, total, gradient.kernel));
      return total;
    }),
  };
}

/** Writes ∂F/∂(each stored entry) of Γ = ½ (v uᵀ + u vᵀ) to `triangles`, and adds diag Γ to its rows. */
function outerProducts(
  { count, size, members }: Sets,
  u: Matrix,
  v: Matrix,
  triangles: Matrix,
  diagonal: Float64Array,
) {
  const [us, vs, entries] = [u.data, v.data, triangles.data];
  for (let first = 0, entry = 0; first < count * size; first += size) {
    for (let i = first; i < first + size; i++) {
      const ui = us[i];
      const vi = vs[i];
      for (let j = first; j < i; j++) entries[entry++] = ui * vs[j] + vi * us[j];
      entries[entry++] = ui * vi;
      if (members[i] >= 0) diagonal[members[i]] += ui * vi;
    }
  }
  return triangles;
}

/** This part's rows, each with its nearest earlier ones, which depend on the segment alone. */
function patchesOf(segment: Segment, { count, weights }: Neighborhood, width: number): Patch[] {
  const share = segment.share(segment.count);
  return cached(segment, ["earlier", count, weights, width, share], () => {
    const x = segment.inputs();
    const ranks = new Float64Array(x.rows).map(seededRandom(0));
    const index = new SpatialIndex(x, weights, ranks);
    const patches = [
      ...findPatches({
        own: index.order.subarray(...share),
        rowCount: x.rows,
        neighbors: Math.min(count, x.rows - 1),
        width,
        find: (row, out) => index.nearest(x, row, out, ranks[row]),
      }),
    ];
    return { patches, bytes: sum(patches.map(({ rows, sets }) => rows.byteLength + sets.members.byteLength)) };
  }).patches;
}
