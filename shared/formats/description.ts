import { Matrix, multiply } from "../../compute/index.ts";
import { pointsOf } from "../bases/inducing.ts";
import { describeFeatures, outlineFeatures } from "../features/description.ts";
import { isOneRound } from "../features/posterior.ts";
import { type Component, componentsOf } from "../forecast.ts";
import { coordinateCenters } from "../frame.ts";
import { formatKernel } from "../kernels/format.ts";
import { typicalNoise } from "../likelihoods/spec.ts";
import { meanUnits } from "../mean.ts";
import { methods } from "../methods.ts";
import { solvePosterior } from "../posterior.ts";
import { createProcess } from "../process.ts";
import { project } from "../projection.ts";
import { unpackSummary } from "../summary.ts";
import type { ModelData } from "./model.ts";

// predict/description.ts says what each key holds. All values are in the data's own units.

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
  const { size } = spec.basis;
  const units = meanUnits(spec.mean, spec.frame);
  // A row for each weight and each of the mean's coefficients, in the data's units.
  const width = size + units.length;
  const picks = Matrix.identity(width);
  picks.block(size, size, units.length, units.length).scaleRows(units);
  const { mean, root } = project(solvePosterior(unpackSummary(spec, summary), size), picks, Matrix.zeros(width, width));
  return {
    kernelTerms: spec.kernel,
    mean: {
      kind: spec.mean,
      coefficients: Array.from(mean.subarray(size), (value, j) => value / stretch + (j === 0 ? center : 0)),
    },
    posterior: {
      whitener: createProcess(spec).basis.whitener.toRows(),
      weights: Array.from(mean.subarray(0, size), (weight) => weight / stretch),
      covariance: multiply(root, root.t, { alpha: stretch ** -2 }).toRows(),
      residualWeight: methods[spec.method].degenerate ? 0 : stretch ** -2,
    },
  };
}
