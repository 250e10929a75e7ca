import { Matrix, multiply } from "../compute/index.ts";
import { pointsOf } from "./bases/inducing.ts";
import type { Cohort } from "./federation.ts";
import { coordinateCenters, coordinateScales, type Input } from "./frame.ts";
import type { Job } from "./job.ts";
import { formatKernel } from "./kernels/format.ts";
import type { KernelSpec } from "./kernels/spec.ts";
import type { MeanKind } from "./mean.ts";
import { type MethodName, methods } from "./methods.ts";
import type { ModelData } from "./model.ts";
import { solvePosterior } from "./posterior.ts";
import { createProcess } from "./process.ts";
import { unpackSummary } from "./summary.ts";

/** The job and what was learned, in the data's own units. */
export interface Outline {
  readonly job: Job;
  readonly target: string;
  readonly inputs: readonly Input[];
  readonly method: MethodName;
  /** An expression with every learned value, which `--kernel` reads back. */
  readonly kernel: string;
  /** The same as a tree. */
  readonly kernelTerms: KernelSpec;
  /** The noise variance. */
  readonly noise: number;
  readonly objective: number;
  readonly rows: number;
  readonly steps: number;
  readonly converged: boolean;
  readonly cohort: Cohort;
  /** m(x) = h(x) · coefficients, with h = (), (1) or (1, x − center). */
  readonly mean: { readonly kind: MeanKind; readonly coefficients: number[] };
  /** Z, [M, D]. */
  readonly inducing: number[][];
}

/** All that another language needs in order to predict. docs/formats.md has the formulas. */
export interface Description extends Outline {
  readonly posterior: {
    /** L⁻¹, so that a = whitener · k(Z, x). [M, M] */
    readonly whitener: number[][];
    /** mean = a · weights + m(x). [M] */
    readonly weights: number[];
    /** Of the weights and the mean's coefficients together. [M + P, M + P] */
    readonly covariance: number[][];
    /** Whether the latent variance adds k(x, x) − aᵀa to [a h] covariance [a h]ᵀ. */
    readonly addsResidual: boolean;
  };
}

function solve({ job, spec, summary, training }: ModelData) {
  const { frame, basis } = spec;
  const posterior = solvePosterior(unpackSummary(spec, summary), basis.size);
  // The summary's mean columns are scaled; these factors turn their coefficients into the data's units.
  const units = [1, ...coordinateScales(frame)].slice(0, posterior.meanRoot.rows).map((s) => frame.target.scale / s);
  const coefficients = units.map(
    (unit, j) => unit * posterior.coefficients[basis.size + j] + (j ? 0 : frame.target.center),
  );
  const centers = coordinateCenters(frame);
  const { curve, ...outcome } = training;
  const outline: Outline = {
    job,
    target: frame.target.name,
    inputs: frame.inputs,
    method: spec.method,
    kernel: formatKernel(spec.kernel),
    kernelTerms: spec.kernel,
    noise: spec.likelihood.noise,
    ...outcome,
    steps: curve.length,
    mean: { kind: spec.mean, coefficients },
    inducing: pointsOf(basis)
      .toRows()
      .map((point) => point.map((value, d) => value + centers[d])),
  };
  return { outline, posterior, units };
}

export const outlineOf = (model: ModelData): Outline => solve(model).outline;

export function describe(model: ModelData): Description {
  const { outline, posterior, units } = solve(model);
  const { inverseRoot, meanRoot, meanInFeatures, coefficients } = posterior;
  const [size, means] = [inverseRoot.rows, meanRoot.rows];
  const root = Matrix.zeros(size + means, size + means); // [a h] root has the variance as its squared norm
  root.block(0, 0, size, size).copyFrom(inverseRoot.t);
  multiply(meanInFeatures, meanRoot.t, { alpha: -1, into: root.block(0, size, size, means) });
  root.block(size, size, means, means).copyFrom(meanRoot.t).scaleRows(Float64Array.from(units));
  return {
    ...outline,
    posterior: {
      whitener: createProcess(model.spec).basis.whitener.toRows(),
      weights: Array.from(coefficients.subarray(0, size)),
      covariance: multiply(root, root.t).toRows(),
      addsResidual: !methods[model.spec.method].degenerate,
    },
  };
}
