import { z } from "zod";
import { Matrix, withTemporaries } from "../../../compute/index.ts";
import { coordinateScales, dimension } from "../../frame.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { createKernel, kernelFitsFrame, kernelSpecSchema } from "../../kernels/spec.ts";
import { limits } from "../../limits.ts";
import { addScaled, sum } from "../../numerics/vectors.ts";
import type { Process } from "../../process.ts";
import type { Rows } from "../../rows.ts";
import type { Spec } from "../../spec.ts";
import { condition, type LocalRule } from "../inducing/local/combine.ts";
import { type CorrectionTerms, pointsAt } from "../inducing/local/correction.ts";
import { addEveryTile, conditioned, type Weigh } from "../inducing/local/tiles.ts";
import { centerOf } from "../inducing/local-fit/query.ts";
import { createProcess } from "../inducing/methods.ts";

/** What each shard learned for itself, under BCME (Sinha, 2014). */
export const expertsSchema = z
  .array(
    z.strictObject({
      shard: z.string(),
      /** The mean of its rows, in centered coordinates. */
      center: z.array(z.number()).max(limits.coordinates),
      kernel: kernelSpecSchema,
      noise: z.number().positive(),
    }),
  )
  .min(1)
  .max(limits.shardsWithOwnNoise);
export type Expert = z.infer<typeof expertsSchema>[number];

declare module "../../spec.ts" {
  interface Spec {
    readonly experts?: readonly Expert[] | undefined;
  }
}

export const expertsFitFrame = ({ experts = [], frame }: Spec): boolean =>
  experts.every(({ center, kernel }) => center.length === dimension(frame) && kernelFitsFrame(kernel, frame));

function squaredDistances(spec: Spec, experts: readonly Expert[], point: ArrayLike<number>): number[] {
  const scales = coordinateScales(spec.frame);
  return experts.map(({ center }) => sum(center.map((value, d) => ((value - point[d]) / scales[d]) ** 2)));
}

const placeOfLeast = (values: number[]) => values.indexOf(Math.min(...values));

/** The process that these rows follow. A shard finds its own expert by its center, so a renamed one does too. */
export function specOfShard(spec: Spec, rows: Rows): Spec {
  const { experts, ...shared } = spec;
  if (!experts) return spec;
  const distances = squaredDistances(spec, experts, centerOf(rows, spec)).map(
    (distance, i) => distance - 1e-12 * Number(experts[i].shard === rows.shard),
  );
  const { kernel, noise } = experts[placeOfLeast(distances)];
  return { ...shared, kernel, likelihood: { kind: "gaussian", values: { noise: [noise] } } };
}

/**
 * Each expert's gate at x, [experts][n]. It is proportional to kᵢ(x, centerᵢ) / kᵢ(x, x), and the squares sum to one.
 * Where all of them vanish, the nearest center takes all.
 */
function gatesAt(spec: Spec, experts: readonly Expert[], x: Matrix): Float64Array[] {
  const gates = experts.map(({ center, kernel: values }) =>
    withTemporaries(() => {
      const kernel = createKernel(values, spec.frame);
      const toCenter = Matrix.temporary(x.rows, 1);
      kernel.cross(x, Matrix.of(Float64Array.from(center), 1, x.cols), toCenter);
      return kernel.diagonal(x).map((variance, i) => toCenter.get(i, 0) / variance || 0);
    }),
  );
  for (let i = 0; i < x.rows; i++) {
    const norm = Math.hypot(...gates.map((gate) => gate[i]));
    if (norm > 0) for (const gate of gates) gate[i] /= norm;
    else gates[placeOfLeast(squaredDistances(spec, experts, x.row(i)))][i] = 1;
  }
  return gates;
}

/** Σ ωᵢ(x)² valuesᵢ(x) */
function blend(spec: Spec, experts: readonly Expert[], x: Matrix, values: (expert: Expert) => Float64Array) {
  const total = new Float64Array(x.rows);
  gatesAt(spec, experts, x).forEach((gate, i) => {
    const gated = values(experts[i]).map((value, row) => value * gate[row] ** 2);
    addScaled(total, gated);
  });
  return total;
}

export const gatedNoise = (spec: Spec, experts: readonly Expert[], x: Matrix): Float64Array =>
  blend(spec, experts, x, ({ noise }) => new Float64Array(x.rows).fill(noise));

/** k(a, b) = Σ ωᵢ(a) kᵢ(a, b) ωᵢ(b), the prior under which the experts are joined. Nothing is learned under it. */
export const gatedKernel = (spec: Spec, experts: readonly Expert[]): Pick<Kernel, "cross" | "diagonal"> => ({
  cross(a, b, out) {
    const [left, right] = [gatesAt(spec, experts, a), gatesAt(spec, experts, b)];
    const term = Matrix.temporary(a.rows, b.rows);
    out.fill(0);
    experts.forEach(({ kernel }, i) => {
      withTemporaries(() => createKernel(kernel, spec.frame).cross(a, b, term));
      out.addScaled(term.scaleRows(left[i]).t.scaleRows(right[i]).t);
    });
  },
  diagonal: (x) =>
    blend(spec, experts, x, ({ kernel }) => withTemporaries(() => createKernel(kernel, spec.frame).diagonal(x))),
});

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
