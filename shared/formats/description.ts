import { Matrix, multiply } from "../../compute/index.ts";
import { pointsOf } from "../bases/inducing.ts";
import { describeFeatures, outlineFeatures } from "../features/description.ts";
import { isOneRound } from "../features/posterior.ts";
import { type Component, componentsOf } from "../forecast/forecast.ts";
import { coordinateCenters } from "../frame.ts";
import { formatKernel } from "../kernels/format.ts";
import { typicalNoise } from "../likelihoods/spec.ts";
import { meanUnits } from "../mean.ts";
import { methods } from "../methods.ts";
import { solvePosterior } from "../posterior.ts";
import { createProcess } from "../process.ts";
import { unpackSummary } from "../summary.ts";
import type { ModelData } from "./model.ts";

// library/types/description.ts says what each key holds. All values are in the data's own units.

/** The job and what was learned. */
export function outlineOf({ job, spec, training }: ModelData) {
  const { frame, basis, likelihood } = spec;
  const centers = coordinateCenters(frame);
  const { objective, rows, converged, cohort, holdout, curve } = training;
  return {
    job,
    target: frame.targets.map(({ name }) => name).join(","),
    labels: frame.targets[0].levels,
    inputs: frame.inputs,
    method: spec.method,
    kernel: formatKernel(spec.kernel),
    kernelTerms: spec.kernel,
    likelihood,
    noise: likelihood.values.noise && typicalNoise(spec),
    experts: spec.experts?.map((expert) => ({
      ...expert,
      center: expert.center.map((value, d) => value + centers[d]),
    })),
    holdout,
    objective,
    rows,
    steps: curve.length,
    converged,
    cohort,
    inducing: (basis.kind === "inducing" ? pointsOf(basis).toRows() : []).map((point) =>
      point.map((value, d) => value + centers[d]),
    ),
    features: basis.kind === "inducing" ? undefined : outlineFeatures(basis, frame),
  };
}

/** With all that another language needs in order to predict. docs/formats.md has the formulas. */
export function describe(model: ModelData) {
  const outline = outlineOf(model);
  const [first, ...others] = componentsOf(model.spec, model.summary)
    .flat()
    .map((component) => ({
      ...describeFunction(component),
      noise: outline.noise && outline.noise / component.stretch ** 2,
    }));
  return { ...outline, ...first, others };
}

function describeFunction({ spec, summary, center, stretch }: Component) {
  if (isOneRound(spec)) return describeFeatures(spec, summary, center);
  const { inverseRoot, meanRoot, meanInFeatures, coefficients } = solvePosterior(
    unpackSummary(spec, summary),
    spec.basis.size,
  );
  const [size, means] = [inverseRoot.rows, meanRoot.rows];
  const units = meanUnits(spec.mean, spec.frame);
  const root = Matrix.zeros(size + means, size + means); // [a h] root has the variance as its squared norm
  root.block(0, 0, size, size).copyFrom(inverseRoot.t);
  multiply(meanInFeatures, meanRoot.t, { alpha: -1, into: root.block(0, size, size, means) });
  root.block(size, size, means, means).copyFrom(meanRoot.t).scaleRows(units);
  return {
    kernelTerms: spec.kernel,
    mean: {
      kind: spec.mean,
      coefficients: Array.from(units, (unit, j) => (unit * coefficients[size + j]) / stretch + (j === 0 ? center : 0)),
    },
    posterior: {
      whitener: createProcess(spec).basis.whitener.toRows(),
      weights: Array.from(coefficients.subarray(0, size), (weight) => weight / stretch),
      covariance: multiply(root, root.t, { alpha: stretch ** -2 }).toRows(),
      residualWeight: methods[spec.method].degenerate ? 0 : stretch ** -2,
    },
  };
}
