import { innerProduct, invertLower, Matrix, multiply } from "../../../compute/index.ts";
import { congruence } from "../../basis.ts";
import { dimension } from "../../frame.ts";
import type { Gradient } from "../../hyperparameters.ts";
import type { Process } from "../../process.ts";
import type { KeptSummary } from "../../queries/kind.ts";
import { type Adjoint, featureAdjoint } from "../../residual.ts";
import type { Spec } from "../../spec.ts";
import { type Summary, unpackSummaries } from "../../summary.ts";
import { createProcesses, processesFor } from "./methods.ts";
import { emptyGradient } from "./parameters.ts";
import type { SummaryQuery } from "./queries.ts";

/**
 * A summary is a set of pseudo-observations of f at its inducing points Z₀, with its noise frozen, and so can be
 * carried to new hyperparameters and new Z. The old features become the new ones by A = A₀ J, where
 * J = L₀⁻¹ k(Z₀, Z) L⁻ᵀ, and the trace term pays for what Z misses of f(Z₀).
 */
export function carryKept({ query, reply }: KeptSummary, to: Spec, fraction: number) {
  const { spec } = query as SummaryQuery; // No other kind is kept.
  // Only its kernel and its basis matter, whichever method made it.
  const [before, now] = [createProcesses({ ...spec, method: "vfe" }), processesFor(to)];
  return unpackSummaries(spec, reply).map((summary, j) => carry(shareOf(summary, fraction), before[j], now[j]));
}

const shareOf = ({ gram, logDeterminant, trace, rows }: Summary, share: number): Summary => ({
  gram: gram.scale(share),
  logDeterminant: share * logDeterminant,
  trace: share * trace,
  rows: Math.round(share * rows),
});

/** What a kept summary observed, under the new kernel. */
interface Observed {
  /** J = overlap · L⁻ᵀ. [M₀, M] */
  readonly overlap: Matrix;
  /** The part of the trace term that the prior variance gives. */
  readonly priorTrace: number;
  /** Given ∂F/∂overlap, adds to the gradient, along with −½ ∂priorTrace. */
  pull(weight: Matrix, gradient: Gradient): void;
}

function atInducingPoints(kept: Summary, old: Process, oldPoints: Matrix, { kernel, basis }: Process): Observed {
  const { size, whitener } = old.basis;
  const cross = Matrix.temporary(size, basis.size);
  const pullCross = basis.linearize(oldPoints, cross);
  const prior = Matrix.temporary(size, size);
  const pullPrior = kernel.linearize(oldPoints, oldPoints, prior);
  const precision = congruence(whitener.t, kept.gram.block(0, 0, size, size), "upper");
  return {
    overlap: multiply(whitener, cross, { a: "lower" }),
    priorTrace: kept.trace + innerProduct(precision, prior),
    pull(weight, gradient) {
      pullCross(multiply(whitener.t, weight, { a: "upper" }), gradient);
      pullPrior(precision.scale(-0.5), gradient.kernel, Matrix.zeros(size, oldPoints.cols));
    },
  };
}

/** Features without hyperparameters only need whitening anew, and their kernels have one variance everywhere. */
function atFixedFeatures(kept: Summary, old: Process, { spec, kernel }: Process): Observed {
  const { size, whitener } = old.basis;
  const anywhere = Matrix.zeros(1, dimension(spec.frame));
  const weights = (kept.trace + kept.gram.block(0, 0, size, size).trace()) / old.kernel.diagonal(anywhere)[0];
  return {
    overlap: invertLower(whitener).t,
    priorTrace: weights * kernel.diagonal(anywhere)[0],
    pull: (_weight, gradient) => kernel.addDiagonalGradient(anywhere, Float64Array.of(-0.5 * weights), gradient.kernel),
  };
}

function carry(kept: Summary, old: Process, now: Process) {
  const { spec, basis, residual } = now;
  const [oldSize, size] = [old.basis.size, basis.size];
  const others = kept.gram.rows - oldSize;
  const before = old.spec.basis;
  const observed =
    before.kind === "inducing"
      ? atInducingPoints(kept, old, Matrix.of(before.points, oldSize, dimension(spec.frame)), now)
      : atFixedFeatures(kept, old, now);

  const map = Matrix.zeros(oldSize + others, size + others); // J ⊕ I
  multiply(observed.overlap, basis.whitener.t, { b: "upper", into: map.block(0, 0, oldSize, size) });
  map.block(oldSize, size, others, others).addToDiagonal(1);
  const halfCarried = multiply(kept.gram, map);
  const gram = multiply(map.t, halfCarried, { only: "lower" }).mirrorLower();
  const features = gram.block(0, 0, size, size);

  return {
    summary: { ...kept, gram, trace: observed.priorTrace - features.trace() },
    gradient(adjoint: Adjoint): Float64Array {
      const gradient = emptyGradient(spec);
      const mapWeight = multiply(halfCarried.block(0, 0, oldSize, size + others), featureAdjoint(adjoint, true));
      observed.pull(multiply(mapWeight, basis.whitener, { b: "lower" }), gradient);
      // Under VFE the total's own term already covers this trace's path through L.
      if (!residual.paysTrace) basis.addWhiteningGradient(features, gradient);
      return gradient.all;
    },
  };
}
