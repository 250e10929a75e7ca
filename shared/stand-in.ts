import { innerProduct, Matrix, multiply, withTemporaries } from "../compute/index.ts";
import { congruence } from "./bases/inducing.ts";
import { assert } from "./errors.ts";
import { dimension } from "./frame.ts";
import { joinGradients } from "./latents.ts";
import { partsOf } from "./parameters.ts";
import { createProcesses, type Process, processesFor } from "./process.ts";
import { adjointsIn } from "./queries/gradient.ts";
import { checkedAnswer, type Query } from "./queries/index.ts";
import { featureAdjoint } from "./residuals/independent.ts";
import type { Adjoint } from "./residuals/residual.ts";
import { packSummaries, type Summary, unpackSummaries } from "./summary.ts";

/** A `summary` query over all rows, from an accepted step, and some shards' reply to it. */
export interface KeptSummary {
  readonly query: Query;
  readonly reply: Float64Array;
}

export const canStandIn = (query: Query): boolean => query.kind === "summary" || query.kind === "gradient";

/**
 * A summary is a set of pseudo-observations of f at its inducing points Z₀, with its noise frozen, and so can be
 * carried to new hyperparameters and new Z. The old features become the new ones by A = A₀ J, where
 * J = L₀⁻¹ k(Z₀, Z) L⁻ᵀ, and the trace term pays for what Z misses of f(Z₀).
 */
export function answerAsStandIn(kept: KeptSummary, query: Query): Float64Array {
  assert(kept.query.kind === "summary", "a kept summary");
  assert(query.kind === "summary" || query.kind === "gradient", "a query that a stand-in can answer");
  const { spec } = kept.query;
  return checkedAnswer(query, () =>
    withTemporaries(() => {
      const [before, now] = [createProcesses(spec), processesFor(query.spec)];
      const carried = unpackSummaries(spec, kept.reply).map((summary, j) =>
        carry(shareOf(summary, query.fraction), before[j], now[j]),
      );
      if (query.kind === "summary") return packSummaries(carried.map(({ summary }) => summary));
      return joinGradients(
        query.spec,
        adjointsIn(query).map((adjoint, j) => carried[j].gradient(adjoint)),
      );
    }),
  );
}

const shareOf = ({ gram, logDeterminant, trace, rows }: Summary, share: number): Summary => ({
  gram: gram.scale(share),
  logDeterminant: share * logDeterminant,
  trace: share * trace,
  rows: Math.round(share * rows),
});

function carry(kept: Summary, old: Process, { spec, kernel, basis, residual }: Process) {
  const [oldSize, size] = [old.basis.size, basis.size];
  const others = kept.gram.rows - oldSize;
  const oldPoints = Matrix.of(old.spec.basis.points, oldSize, dimension(spec.frame));

  const cross = Matrix.temporary(oldSize, size);
  const pullCross = basis.linearize(oldPoints, cross);
  const map = Matrix.zeros(oldSize + others, size + others); // J ⊕ I
  const halfWhitened = multiply(old.basis.whitener, cross, { a: "lower" });
  multiply(halfWhitened, basis.whitener.t, { b: "upper", into: map.block(0, 0, oldSize, size) });
  map.block(oldSize, size, others, others).addToDiagonal(1);
  const halfCarried = multiply(kept.gram, map);
  const gram = multiply(map.t, halfCarried, { only: "lower" }).mirrorLower();
  const features = gram.block(0, 0, size, size);

  const prior = Matrix.temporary(oldSize, oldSize);
  const pullPrior = kernel.linearize(oldPoints, oldPoints, prior);
  const precision = congruence(old.basis.whitener.t, kept.gram.block(0, 0, oldSize, oldSize), "upper");

  return {
    summary: { ...kept, gram, trace: kept.trace + innerProduct(precision, prior) - features.trace() },
    gradient(adjoint: Adjoint): Float64Array {
      const gradient = partsOf(spec);
      const mapWeight = multiply(halfCarried.block(0, 0, oldSize, size + others), featureAdjoint(adjoint, true));
      const crossWeight = multiply(old.basis.whitener.t, mapWeight, { a: "upper" });
      pullCross(multiply(crossWeight, basis.whitener, { b: "lower" }), gradient);
      pullPrior(precision.scale(-0.5), gradient.kernel, Matrix.zeros(oldSize, oldPoints.cols));
      // Under VFE the total's own term already covers this trace's path through L.
      if (!residual.paysTrace) basis.addWhiteningGradient(features, gradient);
      return gradient.all;
    },
  };
}
