import { withTemporaries } from "../../../compute/index.ts";
import { createKernel } from "../../kernels/spec.ts";
import type { Process } from "../../process.ts";
import type { Spec } from "../../spec.ts";
import type { LocalRule } from "../inducing/local/combine.ts";
import { condition } from "../inducing/local/combine.ts";
import type { CorrectionTerms } from "../inducing/local/correction.ts";
import { pointsAt } from "../inducing/local/points.ts";
import type { Weigh } from "../inducing/local/tiles.ts";
import { addEveryTile, conditioned } from "../inducing/local/tiles.ts";
import { createProcess } from "../inducing/methods.ts";
import { gatedKernel } from "./experts.ts";

// How the blocks of a committee, each an exact GP, are weighed when they predict.

/** Weighs an expert by what it has learned of the point, in nats: ½ log(ρ/s). */
function byEntropy(explained: number, residual: number): CorrectionTerms {
  const terms = conditioned(explained, residual);
  return { ...terms, weight: 0.5 * Math.log1p(terms.gain) };
}

/** An expert with a kernel of its own still adds the precision 1/s − 1/ρ, but in units of the committee's prior. */
const underPrior =
  (prior: Float64Array): Weigh =>
  (explained, residual, point) => ({ ...conditioned(explained, residual), weight: prior[point] / residual });

const everyBlock = (weigh: Weigh): LocalRule => ({
  gather: (process, rows, points, into) => addEveryTile(process, rows, points, into, weigh),
  combine: condition,
});

export type CommitteeMethod = "bcm" | "rbcm" | "gpoe" | "bcme";

const rules: Readonly<Record<CommitteeMethod, LocalRule>> = {
  bcm: everyBlock(conditioned),
  rbcm: everyBlock(byEntropy),
  gpoe: { ...everyBlock(byEntropy), normalizes: true },
  bcme: everyBlock(conditioned),
};

export const committeeMethods = Object.keys(rules) as CommitteeMethod[];
export const isCommittee = ({ method }: { readonly method: string }): boolean => Object.hasOwn(rules, method);

/** A committee's summary and gradient are those of PITC with no inducing points. */
export const asBlocks = (spec: Spec): Spec => ({ ...spec, method: "pitc" });

/** The prior under which the experts are joined. */
export function committeeProcess(spec: Spec): Process {
  const kernel = { ...createKernel(spec.kernel, spec.frame), ...(spec.experts && gatedKernel(spec, spec.experts)) };
  return createProcess(asBlocks(spec), kernel);
}

export function ruleOf(spec: Spec): LocalRule {
  if (!spec.experts) return rules[spec.method as CommitteeMethod];
  return {
    gather(process, rows, points, into) {
      const prior = withTemporaries(() => pointsAt(committeeProcess(spec), points.x).residual);
      addEveryTile(process, rows, points, into, underPrior(prior));
    },
    combine: condition,
  };
}
