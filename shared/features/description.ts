import { Matrix, multiply } from "../../compute/index.ts";
import { coordinateCenters, type Frame } from "../frame.ts";
import { meanUnits } from "../mean.ts";
import { methods } from "../methods.ts";
import { offsetsOf } from "./packing.ts";
import type { FeatureSpec } from "./posterior.ts";
import { FeaturePredictor } from "./predictor.ts";
import type { AxisSpec, FeaturesSpec } from "./spec.ts";

/** The features, in the data's own units. docs/one-round.md says how φ(x) follows. */
export function outlineFeatures(basis: FeaturesSpec, frame: Frame) {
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

/** A one-round model's posterior, as `featurePosterior` in predict/description.ts has it. */
export function describeFeatures(spec: FeatureSpec, summary: Float64Array, center: number) {
  const { posterior, quadratic } = new FeaturePredictor(spec, summary);
  const units = meanUnits(spec.mean, spec.frame);
  const root = posterior.meanRoot.t.clone().scaleRows(units);
  const offsets = offsetsOf(spec.basis);
  const featurePosterior = {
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
