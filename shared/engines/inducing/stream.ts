import { dot, innerProduct, Matrix, multiply } from "../../../compute/index.ts";
import { assert } from "../../errors.ts";
import type { Nodes } from "../../federation.ts";
import type { ModelData } from "../../formats/model.ts";
import { dimension, type Frame } from "../../frame.ts";
import { hyperparameters, partsOf } from "../../hyperparameters.ts";
import { inducingCount } from "../../job/option-schemas.ts";
import { typicalNoise } from "../../likelihoods/spec.ts";
import { isDeepStrictEqual } from "../../platform.ts";
import { checkedAnswer, type KeptSummary } from "../../queries/kind.ts";
import type { Spec } from "../../spec.ts";
import { unpackSummary } from "../../summary.ts";
import type { Streaming } from "../engine.ts";
import { startSpec } from "../start.ts";
import { CollapsedEvaluator } from "./evaluator.ts";
import { methodOf } from "./methods.ts";
import { basisAt, givenPoints } from "./points/start.ts";
import { adjointsIn, carrySummary, type GradientQuery, gradient, type SummaryQuery, summaryQuery } from "./queries.ts";

const mostStandInSteps = 20;

/** A stand-in tells little about kernels far from its own, and readings absorbed under a bad one are spoiled for good. */
const longestLogStep = Math.log(2);

export const streaming: Streaming = {
  start(job, { frame, kernelAt }) {
    const size = Number(inducingCount(job));
    const points = typeof job.inducing === "object" ? givenPoints(job.inducing, size, frame) : evenPoints(size, frame);
    return startSpec(job, { frame, kernel: kernelAt(1).kernel, basis: basisAt(points, job) });
  },
  // Any bounds have only served to place the points.
  storedJob: (job, { basis }) => ({ ...job, inducing: basis.size, maxMessage: undefined, bounds: undefined }),
  window(spec, time) {
    const { basis, frame } = spec;
    assert(basis.kind === "inducing", "inducing points");
    const count = dimension(frame);
    const times = [...new Set(basis.points.filter((_, i) => i % count === time))].sort((a, b) => a - b);
    if (times.length < 4) return undefined;
    const gap = (times[times.length - 1] - times[0]) / (times.length - 1);
    const [lower, width] = [times[0] - gap / 2, times.length * gap];
    const slide = (shift: number): Spec => {
      // A point that falls off the old end comes back at the new. The rest stay, and lose nothing that they know.
      const wrapped = (t: number) => t + width * Math.ceil((lower + shift - t) / width);
      return {
        ...spec,
        basis: { ...basis, points: basis.points.map((z, i) => (i % count === time ? wrapped(z) : z)) },
      };
    };
    return { lower, cell: gap, cells: times.length, slide };
  },
  carry: (from, kept, to) => (isDeepStrictEqual(from, to) ? kept : carried(from, kept, to)),
  async relearn({ job, spec: first }, model, { descend }) {
    const { spec } = model;
    const fix = [...job.fix, "inducing", ...(methodOf(spec).isWhite ? [] : ["noise"])];
    const steps = Math.min(job.steps || Infinity, mostStandInSteps);
    const plan = { start: spec, typical: first.kernel, rows: 1 };
    const evaluator = new CollapsedEvaluator(standingIn(model), 1);
    const best = hyperparameters.of((await descend({ ...job, steps }, { plan, evaluator, fix, fractions: [1] })).spec);
    const kernelSlots = partsOf(spec).kernel.length;
    return hyperparameters
      .of(spec)
      .map((log, slot) =>
        slot < kernelSlots ? Math.min(log + longestLogStep, Math.max(log - longestLogStep, best[slot])) : best[slot],
      );
  },
  // A stand-in knows nothing of the rows but through the inducing points, so most of those should have seen one.
  fewestToLearnFrom: ({ basis }) => basis.size,
  blockRows: (spec) => (methodOf(spec).hasBlocks ? spec.blockSize : undefined),
};

/** Evenly spaced along the first input, and along the others by the generalized golden ratio, which suits any count. */
function evenPoints(count: number, { inputs }: Frame): Matrix {
  let ratio = 2; // the root of x^D = x + 1
  for (let i = 0; i < 64 && inputs.length > 1; i++) ratio = (1 + ratio) ** (1 / inputs.length);
  const points = Matrix.zeros(count, inputs.length);
  inputs.forEach(({ scale }, d) => {
    for (let i = 0; i < count; i++) {
      const share = d === 0 ? (i + 0.5) / count : (0.5 + i / ratio ** d) % 1;
      points.set(i, d, (share - 0.5) * scale * Math.sqrt(12));
    }
  });
  return points;
}

/** A whitened summary as a stand-in, at the noise of `to` if it can be. The weights of FITC and PITC stay as they were. */
function standInFor(from: Spec, summary: Float64Array, to: Spec): KeptSummary {
  const ratio = methodOf(from).isWhite ? typicalNoise(from) / typicalNoise(to) : 1;
  const reply = summary.map((value) => value * ratio);
  const [logDeterminant, , rows] = summary.subarray(-3);
  reply[reply.length - 3] = logDeterminant - rows * Math.log(ratio);
  reply[reply.length - 1] = rows;
  return { query: summaryQuery(from), reply };
}

/** A stand-in rounds the count of rows, where faded readings weigh less than one. */
const carried = (from: Spec, kept: Float64Array, to: Spec): Float64Array =>
  carrySummary(standInFor(from, kept, to), to).with(-1, kept[kept.length - 1]);

/** Nodes for which the model's summary answers, in the place of all the discarded readings. */
export const standingIn = (model: ModelData): Nodes => ({
  sum: async (query) => ({
    total: answer(model, query as SummaryQuery | GradientQuery),
    cohort: model.training.cohort,
    round: 0,
  }),
});

function answer({ spec: from, summary: kept }: ModelData, query: SummaryQuery | GradientQuery): Float64Array {
  const summary = carried(from, kept, query.spec);
  if (query.kind === "summary") return summary;
  const slopes = checkedAnswer(gradient, query, () => gradient.standIn(standInFor(from, kept, query.spec), query));
  if (!methodOf(from).isWhite) return slopes;
  // ∂F/∂log σ² = ½ (vᵀT v + tr B⁻¹T_AA + trace − n)
  const { gram, trace, rows } = unpackSummary(query.spec, summary);
  const [{ covariance, coefficients }] = adjointsIn(query);
  const squares = dot(coefficients.toArray(), multiply(gram, coefficients).toArray());
  const spread = innerProduct(covariance, gram.block(0, 0, covariance.rows, covariance.rows));
  partsOf(query.spec, slopes).likelihood[0] += 0.5 * (squares + spread + trace - rows);
  return slopes;
}
