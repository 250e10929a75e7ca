import {
  cholesky,
  innerProduct,
  invertLower,
  Matrix,
  solveLower,
  solveUpper,
  withTemporaries,
} from "../../../../compute/index.ts";
import { congruence } from "../../../basis.ts";
import type { Tile } from "../../../encoding.ts";
import { hyperparameters } from "../../../hyperparameters.ts";
import { attempt } from "../../../numerical.ts";
import { addScaled, type Bounds, clamp, sum } from "../../../numerics/vectors.ts";
import { adjointOf, solveTargets } from "../../../posterior.ts";
import type { Process } from "../../../process.ts";
import type { Rows } from "../../../rows.ts";
import type { Spec } from "../../../spec.ts";
import { summarize } from "../../../summary.ts";
import { gradientOfRows } from "../gradient.ts";
import { createProcess } from "../methods.ts";

export interface OwnFit {
  readonly parameters: Float64Array;
  /** Fisher's, of all the shard's rows, [p, p]. */
  readonly information: Matrix;
}

/** Beyond these, more rows hardly move a few hyperparameters, or their weights. */
const mostRowsFitted = 4096;
const mostRowsWeighed = 1024;
const weighedBlockRows = 256;
const leastGainPerRow = 1e-4;

/** Maximizes the evidence of one shard's blocks, as exact GPs, by Fisher scoring. `spec` has no inducing points. */
export function fitAlone(spec: Spec, rows: Rows, bounds: Bounds, mostSteps: number): OwnFit {
  const fitted = someBlocks(rows, spec.blockSize, mostRowsFitted);
  const weighed = someBlocks(rows, Math.min(spec.blockSize, weighedBlockRows), mostRowsWeighed);
  const informationAt = (parameters: Float64Array) =>
    fisherInformation(spec, parameters, bounds, weighed, rows.shard).scale(1 / rowsIn(weighed));

  // A small shard's steps are cheap, so it can afford to cross a plateau.
  const leastGain = leastGainPerRow * Math.min(1, rowsIn(fitted) / mostRowsFitted);
  let at = evaluate(spec, hyperparameters.of(spec), rows, fitted);
  let information = informationAt(at.parameters);
  for (let step = 0, gain = Infinity; step < mostSteps && gain > leastGain; step++) {
    const from = at;
    const { stride } = hyperparameters.metric(from.spec);
    const move = scoringMove(from.parameters, from.gradient(), information, bounds, stride);
    for (let length = 1; length > 1e-3 && at === from; length /= 3) {
      const moved = clamp(addScaled(from.parameters.slice(), move, length), bounds);
      const tried = attempt(() => evaluate(spec, moved, rows, fitted));
      if (tried && tried.value > from.value) at = tried;
    }
    gain = at.value - from.value;
    information = informationAt(at.parameters);
  }
  return { parameters: at.parameters, information: information.scale(rows.count() * spec.frame.targets.length) };
}

/** (information + ridge · I)⁻¹ vector */
export function solveDamped(information: Matrix, ridge: number, vector: Float64Array): Float64Array {
  const root = cholesky(information.clone().addToDiagonal(ridge + 1e-12 * information.trace()));
  return solveUpper(root.t, solveLower(root, Matrix.column(vector.slice()))).data;
}

const rowsIn = (tiles: readonly Tile[]) => sum(tiles.map(({ x }) => x.rows));

/** Whole blocks, spread over the shard. Thinning the rows instead would hide the short lengthscales. */
function someBlocks(rows: Rows, size: number, mostRows: number): Tile[] {
  const every = Math.ceil(rows.count() / Math.max(size, mostRows));
  const kept: Tile[] = [];
  let index = 0;
  for (const tile of rows.blocks(size)) if (index++ % every === 0) kept.push(tile);
  return kept;
}

/** The log evidence and its gradient, per row and target. */
function evaluate(start: Spec, parameters: Float64Array, rows: Rows, tiles: readonly Tile[]) {
  const spec = hyperparameters.at(start, parameters);
  const whole = createProcess(spec);
  const process: Process = { ...whole, residual: { ...whole.residual, tiles: () => tiles } };
  const posteriors = solveTargets(spec, summarize(process, rows, true));
  const count = rowsIn(tiles);
  return {
    spec,
    parameters,
    value: sum(posteriors.map(({ objective }) => objective)) / (count * posteriors.length),
    gradient: () => gradientOfRows(process, adjointOf(posteriors), true)(rows).map((slope) => slope / count),
  };
}

/** Newton's step on the expected curvature, among the parameters that no bound holds, damped to within a stride. */
function scoringMove(
  at: Float64Array,
  gradient: Float64Array,
  information: Matrix,
  bounds: Bounds,
  stride: Float64Array,
) {
  const free = gradient.map((slope, i) => Number(slope < 0 ? at[i] > bounds.lower[i] : at[i] < bounds.upper[i]));
  const units = stride.map((length, i) => length * free[i]);
  const curvature = information.clone().scaleRows(units).t.scaleRows(units);
  const slopes = gradient.map((slope, i) => slope * units[i]);
  for (let ridge = 1e-7; ; ridge *= 4) {
    const move = solveDamped(curvature, ridge, slopes);
    if (!move.some((strides) => Math.abs(strides) > 1)) return move.map((strides, i) => strides * units[i]);
  }
}

/** J[a, b] = ½ tr(C⁻¹ ∂ₐC C⁻¹ ∂ᵦC). It only weighs and preconditions, so differences serve for ∂C. */
function fisherInformation(
  spec: Spec,
  at: Float64Array,
  bounds: Bounds,
  tiles: readonly Tile[],
  shard: string,
): Matrix {
  const step = 1e-6;
  const center = createProcess(hyperparameters.at(spec, at));
  const learned = [...at.keys()].filter((i) => bounds.lower[i] < bounds.upper[i]);
  const moved = learned.map((i) => createProcess(hyperparameters.at(spec, at.with(i, at[i] + step))));
  const information = Matrix.zeros(at.length, at.length);
  for (const tile of tiles) {
    withTemporaries(() => {
      const covariance = covarianceOf(center, tile, shard);
      const whitener = invertLower(cholesky(covariance));
      const slopes = moved.map((process) =>
        withTemporaries(() =>
          congruence(whitener, covarianceOf(process, tile, shard).addScaled(covariance, -1), "lower").clone(),
        ),
      );
      learned.forEach((i, a) => {
        for (let b = 0; b <= a; b++) {
          const term = innerProduct(slopes[a], slopes[b]) / (2 * step * step);
          information.set(i, learned[b], information.get(i, learned[b]) + term);
        }
      });
    });
  }
  return information.mirrorLower();
}

function covarianceOf({ kernel, likelihood }: Process, tile: Tile, shard: string): Matrix {
  const covariance = Matrix.temporary(tile.x.rows, tile.x.rows);
  kernel.cross(tile.x, tile.x, covariance);
  likelihood.noise?.variances(tile, shard).forEach((noise, i) => {
    covariance.set(i, i, covariance.get(i, i) + noise);
  });
  return covariance;
}
