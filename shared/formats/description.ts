import { Matrix, multiply } from "../../compute/index.ts";
import { pointsOf } from "../bases/inducing.ts";
import {
  describeFeatures,
  type FeaturePosteriorDescription,
  type FeaturesOutline,
  outlineFeatures,
} from "../features/description.ts";
import { isOneRound } from "../features/posterior.ts";
import type { Cohort } from "../federation.ts";
import { type Component, componentsOf } from "../forecast/forecast.ts";
import type { Scores } from "../forecast/scores.ts";
import { coordinateCenters, type Input } from "../frame.ts";
import type { Job } from "../job/job.ts";
import { formatKernel } from "../kernels/format.ts";
import type { KernelSpec } from "../kernels/spec.ts";
import { type LikelihoodSpec, typicalNoise } from "../likelihoods/spec.ts";
import type { Expert } from "../local/experts.ts";
import { type MeanKind, meanUnits } from "../mean.ts";
import { type MethodName, methods } from "../methods.ts";
import { solvePosterior } from "../posterior.ts";
import { createProcess } from "../process.ts";
import { unpackSummary } from "../summary.ts";
import type { ModelData } from "./model.ts";

/** The job and what was learned, in the data's own units. */
export interface Outline {
  readonly job: Job;
  readonly target: string;
  /** The target's labels, in order, if it has any. */
  readonly labels?: readonly string[];
  readonly inputs: readonly Input[];
  readonly method: MethodName;
  /** An expression with every learned value, which `--kernel` reads back. */
  readonly kernel: string;
  /** The same as a tree. */
  readonly kernelTerms: KernelSpec;
  readonly likelihood: LikelihoodSpec;
  /** A typical row's noise variance, under a likelihood that has one. */
  readonly noise?: number;
  /** Under `bcme`, what each node learned alone, and the mean of its rows. `kernel` is then only their fusion. */
  readonly experts?: readonly Expert[];
  /** On the rows that the nodes held out. */
  readonly holdout?: Scores;
  readonly objective: number;
  readonly rows: number;
  readonly steps: number;
  readonly converged: boolean;
  readonly cohort: Cohort;
  /** Z, [M, D], in the inputs' coordinates. */
  readonly inducing: number[][];
  /** In place of inducing points. k(Z, x) is then their φ(x). */
  readonly features?: FeaturesOutline;
}

/** One latent function of one target. It is (a · weights + m(x)), with a = whitener · k(Z, x). */
export interface FunctionDescription {
  readonly kernelTerms: KernelSpec;
  /** As in the outline, on the scale of this function's target. */
  readonly noise?: number;
  /** m(x) = h(x) · coefficients, with h = (), (1) or (1, x − center). */
  readonly mean: { readonly kind: MeanKind; readonly coefficients: number[] };
  /** A one-round model has this in place of `posterior`, since its matrices may be banded. */
  readonly featurePosterior?: FeaturePosteriorDescription;
  readonly posterior?: {
    /** L⁻¹, [M, M]. */
    readonly whitener: number[][];
    readonly weights: number[];
    /** Of the weights and the mean's coefficients together. [M + P, M + P] */
    readonly covariance: number[][];
    /** The latent variance is [a h] covariance [a h]ᵀ, plus this times k(x, x) − aᵀa. */
    readonly residualWeight: number;
  };
}

/** All that another language needs in order to predict. docs/formats.md has the formulas. */
export interface Description extends Outline, FunctionDescription {
  /** The latent functions after the first: of further targets or labels, or of the log noise. */
  readonly others: readonly FunctionDescription[];
}

export function outlineOf({ job, spec, training }: ModelData): Outline {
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

export function describe(model: ModelData): Description {
  const outline = outlineOf(model);
  const [first, ...others] = componentsOf(model.spec, model.summary)
    .flat()
    .map((component) => ({
      ...describeFunction(component),
      noise: outline.noise && outline.noise / component.stretch ** 2,
    }));
  return { ...outline, ...first, others };
}

function describeFunction({ spec, summary, center, stretch }: Component): FunctionDescription {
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
