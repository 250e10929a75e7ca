import { Matrix, multiply } from "../../compute/index.ts";
import { coordinateCenters, type Frame } from "../frame.ts";
import { meanUnits } from "../mean.ts";
import { methods } from "../methods.ts";
import { offsetsOf } from "./packing.ts";
import type { FeatureSpec } from "./posterior.ts";
import { FeaturePredictor } from "./predictor.ts";
import type { AxisSpec, FeaturesSpec } from "./spec.ts";

/** The features, in the data's own units. docs/one-round.md says how φ(x) follows. */
export interface FeaturesOutline {
  readonly kind: FeaturesSpec["kind"];
  readonly size: number;
  /** Per coordinate, where training rows were taken from. Null is anywhere. */
  readonly domain: (number[] | null)[];
  readonly blocks?: AxisSpec[][];
  /** [M/2, D], applied to x − center. */
  readonly frequencies?: number[][];
}

export function outlineFeatures(basis: FeaturesSpec, frame: Frame): FeaturesOutline {
  const { kind, size } = basis;
  const centers = coordinateCenters(frame);
  const domain = basis.domain.map((range, d) => range?.map((end) => end + centers[d]) ?? null);
  if (kind === "quadrature") {
    return { kind, size, domain, frequencies: Matrix.of(basis.frequencies, size / 2, centers.length).toRows() };
  }
  const moved = (axis: AxisSpec) => ({
    ...axis,
    lower: axis.lower + centers[axis.coordinate],
    upper: axis.upper + centers[axis.coordinate],
  });
  return { kind, size, domain, blocks: basis.blocks.map((axes) => axes.map(moved)) };
}

/**
 * A one-round model's posterior. With r = h − meanInFeaturesᵀ φ:
 *
 *     mean = φ · weights + m(x),      variance = residualWeight · k(x, x) + φᵀV φ + rᵀ meanCovariance r
 */
export interface FeaturePosteriorDescription {
  readonly weights: number[];
  readonly offsets: number[];
  /** V[i, i − offsets[s]] is quadratic[i][s]. V is symmetric, and no other entry is ever needed. */
  readonly quadratic: number[][];
  /** [M, P] */
  readonly meanInFeatures: number[][];
  /** [P, P] */
  readonly meanCovariance: number[][];
  readonly residualWeight: number;
}

export function describeFeatures(spec: FeatureSpec, summary: Float64Array, center: number) {
  const { posterior, quadratic } = new FeaturePredictor(spec, summary);
  const units = meanUnits(spec.mean, spec.frame);
  const root = posterior.meanRoot.t.clone().scaleRows(units);
  const offsets = offsetsOf(spec.basis);
  const featurePosterior: FeaturePosteriorDescription = {
    weights: Array.from(posterior.weights),
    offsets,
    quadratic: Array.from(posterior.weights, (_, i) =>
      offsets.filter((offset) => offset <= i).map((offset) => quadratic.get(i, i - offset)),
    ),
    meanInFeatures: posterior.meanInFeatures.toRows().map((row) => row.map((value, j) => value / units[j])),
    meanCovariance: multiply(root, root.t).toRows(),
    residualWeight: methods[spec.method].degenerate ? 0 : 1,
  };
  const coefficients = Array.from(units, (unit, j) => unit * posterior.coefficients[j] + (j === 0 ? center : 0));
  return { kernelTerms: spec.kernel, mean: { kind: spec.mean, coefficients }, featurePosterior };
}
