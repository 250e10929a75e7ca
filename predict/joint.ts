import { cholesky, Matrix, multiply, NotPositiveDefiniteError, withTemporaries } from "../compute/index.ts";
import type { Predictor } from "../shared/engines/engine.ts";
import type { Forecast } from "../shared/forecast.ts";
import type { Latent, Outputs } from "../shared/likelihoods/likelihood.ts";
import { type Random, standardNormal } from "../shared/numerics/random.ts";

// The posterior over many rows at once. With A their whitened features [n, M], and G as the predictor gives it:
//
//     covariance = (K − A Aᵀ) + G Gᵀ

/** What the rows' joint posterior is wanted for. `latent` counts through each target's latent functions. */
export type JointRequest = { readonly samples: number; readonly seed: number } | { readonly latent: number };

type Residual = NonNullable<ReturnType<Predictor["joint"]>["residual"]>;

/** The kernel's temporaries are as large as its result, so it is asked for a few rows at a time. */
const stripRows = 256;

/** The lower triangle of K − A Aᵀ. */
function fillResidual({ kernel, features }: Residual, x: Matrix, into: Matrix): Matrix {
  for (let start = 0; start < x.rows; start += stripRows) {
    const rows = Math.min(stripRows, x.rows - start);
    const [strip, earlier] = [x.block(start, 0, rows, x.cols), x.block(0, 0, start + rows, x.cols)];
    withTemporaries(() => kernel.cross(strip, earlier, into.block(start, 0, rows, start + rows)));
  }
  return multiply(features, features.t, { alpha: -1, into, accumulate: true, only: "lower" });
}

/** One latent function's `mean` [n] and row-major `covariance` [n, n], at the centered coordinates x [n, D]. */
export function jointOutputs(forecasts: readonly Forecast[], latent: number, x: Matrix): Outputs {
  const each = forecasts[0].components.length;
  const forecast = forecasts[Math.floor(latent / each)];
  const { predictor, stretch } = forecast.components[latent % each];
  const { root, residual } = predictor.joint(x);
  const covariance = Matrix.zeros(x.rows, x.rows);
  if (residual) fillResidual(residual, x, covariance);
  multiply(root, root.t, { into: covariance, accumulate: true, only: "lower" }).mirrorLower();
  return { mean: forecast.latents(x)[latent % each].mean, covariance: covariance.scale(stretch ** -2).data };
}

/** Close rows make the residual singular. It gets the least nugget that will do, as a share of the prior variance. */
function residualRoot(residual: Residual, x: Matrix): Matrix {
  const prior = withTemporaries(() => residual.kernel.diagonal(x)).reduce((a, b) => Math.max(a, b), 1e-200);
  const root = Matrix.zeros(x.rows, x.rows);
  for (let nugget = 1e-11; ; nugget *= 100) {
    try {
      return cholesky(fillResidual(residual, x, root).addToDiagonal(nugget * prior), root);
    } catch (error) {
      if (!(error instanceof NotPositiveDefiniteError) || nugget > 1e-6) throw error;
    }
  }
}

const standardNormals = (rows: number, cols: number, random: Random): Matrix =>
  Matrix.of(
    new Float64Array(rows * cols).map(() => standardNormal(random)),
    rows,
    cols,
  );

/** Draws about the posterior mean, [count, n]. */
function drawDeviations(predictor: Predictor, x: Matrix, count: number, random: Random): Matrix {
  const { root, residual } = predictor.joint(x);
  const draws = multiply(standardNormals(count, root.cols, random), root.t);
  if (!residual) return draws;
  const factor = residualRoot(residual, x);
  return multiply(standardNormals(count, x.rows, random), factor.t, { b: "upper", into: draws, accumulate: true });
}

/**
 * Columns `sample_1` and so on: the point prediction if the latent functions were known to equal one joint draw. So
 * they are probabilities or rates where the likelihood has those, and `sample_1_<label>` for each of many labels.
 */
export function drawSamples(
  { components, likelihood }: Forecast,
  at: { readonly x: Matrix; readonly latents: readonly Latent[]; readonly aside: Float64Array | undefined },
  count: number,
  random: Random,
): Outputs {
  const deviations = components.map(({ predictor }) => drawDeviations(predictor, at.x, count, random));
  const variance = new Float64Array(at.x.rows);
  const samples: Record<string, Float64Array> = {};
  for (let k = 0; k < count; k++) {
    const drawn = at.latents.map(({ mean }, j) => ({
      mean: mean.map((center, i) => center + deviations[j].get(k, i) / components[j].stretch),
      variance,
    }));
    const outputs = Object.entries(likelihood.predict(drawn, at.aside));
    const perLabel = outputs.filter(([name]) => name.startsWith("probability_"));
    for (const [name, values] of perLabel) samples[name.replace("probability", `sample_${k + 1}`)] = values;
    if (perLabel.length === 0) samples[`sample_${k + 1}`] = outputs[0][1];
  }
  return samples;
}
