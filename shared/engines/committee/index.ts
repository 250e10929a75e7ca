import type { Matrix } from "../../../compute/index.ts";
import { GaussipError, inputError } from "../../errors.ts";
import type { Federation } from "../../federation.ts";
import { coordinateCenters } from "../../frame.ts";
import type { Job } from "../../job/job.ts";
import { limits } from "../../limits.ts";
import type { RowQueryKind } from "../../queries/kind.ts";
import type { Spec } from "../../spec.ts";
import { packedSummaryLength } from "../../summary.ts";
import type { Engine } from "../engine.ts";
import { engineOptions } from "../engine.ts";
import { CollapsedEvaluator } from "../inducing/evaluator.ts";
import { inducing, rowsAreDiscarded } from "../inducing/index.ts";
import { askingRows, gatherCorrection, type PredictionQuery, prediction } from "../inducing/local/query.ts";
import { fitLocally, mostLocalSteps } from "../inducing/local-fit/query.ts";
import { processesFor } from "../inducing/methods.ts";
import { WhitenedPredictor, whitenedComponents } from "../inducing/predictor.ts";
import { type GradientQuery, gradient, type SummaryQuery, summary } from "../inducing/queries.ts";
import { makePlan } from "../inducing/train.ts";
import type { Plan } from "../trainer.ts";
import type { CommitteeMethod } from "./experts.ts";
import {
  asBlocks,
  committeeMethods,
  committeeProcess,
  expertsFitFrame,
  expertsSchema,
  gatedNoise,
  isCommittee,
  ruleOf,
  specOfShard,
} from "./experts.ts";

// No inducing points: each block of rows is an exact GP, and the blocks are joined only when they predict.

/** PITC's answer to the same query, under the shard's own expert where it has one. */
function ofBlocks<Q extends SummaryQuery | GradientQuery>(kind: RowQueryKind<Q>): RowQueryKind<Q> {
  const { standIn } = kind;
  const asked = <Any extends { spec: Spec }>(query: Any, spec = query.spec): Any => ({
    ...query,
    spec: asBlocks(spec),
  });
  return {
    ...kind,
    takes: (query) => isCommittee(query.spec) && !!kind.takes?.(asked(query)),
    rowsWorthAPart: undefined,
    answer: (query, rows) => kind.answer(asked(query, specOfShard(query.spec, rows)), rows),
    standIn: standIn && ((kept, query) => standIn(kept, asked(query))),
  };
}

const votes: RowQueryKind<PredictionQuery> = {
  ...prediction,
  takes: ({ spec }) => isCommittee(spec),
  answer: (query, rows) =>
    gatherCorrection(query, rows, processesFor(asBlocks(specOfShard(query.spec, rows)))[0], ruleOf(query.spec)),
};

/** Under BCME each node keeps what it has learned alone. */
async function withExperts(job: Job, nodes: Federation, plan: Plan): Promise<Spec> {
  const shards = (await nodes.shards()).map(({ id }) => id).sort();
  if (shards.length > limits.shardsWithOwnNoise) {
    throw inputError(`--method bcme takes ${limits.shardsWithOwnNoise} nodes at most. Give --method rbcm.`);
  }
  const { fused, each } = await fitLocally(job, nodes, plan, shards, Math.min(mostLocalSteps, job.steps ?? Infinity));
  if (each.length === 0) throw new GaussipError("network", "Every node with rows was lost before it had fitted.");
  return { ...fused, experts: each };
}

export const committee: Engine<CommitteeMethod> = {
  methods: committeeMethods,
  defaults: { inducing: 0 },
  honors: engineOptions.filter((option) => option !== "intervalScale"),
  refuses(job, use) {
    if (!isCommittee(job)) return undefined;
    if (use !== "fit") return use === "stream" && rowsAreDiscarded(job);
    if (job.inducing !== 0) {
      return `--method ${job.method} joins exact GPs, and has no inducing points. Leave out --inducing, or give --method pic.`;
    }
    return (
      job.method === "bcme" &&
      (job.noisePerNode || job.noiseColumn || job.warmStart) &&
      "Under --method bcme each node already fits alone, noise included. Leave out --warm-start and the other noise options."
    );
  },
  ignores: () => ({ jitter: "there are no inducing points" }),

  spec: {
    fields: { experts: expertsSchema.optional() },
    fault: (spec) =>
      spec.experts &&
      !(spec.method === "bcme" && spec.basis.size === 0 && expertsFitFrame(spec)) &&
      "the experts do not match the method or the inputs",
    kernels: ({ experts = [] }) => experts.map(({ kernel }) => kernel),
  },
  queries: [ofBlocks<SummaryQuery>(summary), ofBlocks<GradientQuery>(gradient), votes],
  async train(job, trainer) {
    const { nodes } = trainer;
    const evaluatorFor = (rows: number) => new CollapsedEvaluator(nodes, rows, (spec) => processesFor(asBlocks(spec)));
    const experts = job.method === "bcme" ? (plan: Plan) => withExperts(job, nodes, plan) : undefined;
    const plan =
      trainer.resumed ?? (await makePlan(job, trainer, { evaluatorFor, needsRows: true, fitLocally: experts }));
    // Experts have learned all there is, each alone.
    return trainer.optimize({ plan, evaluator: evaluatorFor(plan.rows), fix: experts && ["kernel", "noise"] });
  },

  summaryLength: packedSummaryLength,
  components: (spec, packed) =>
    whitenedComponents(spec, packed, (own, total, target) => {
      const predictor = new WhitenedPredictor(committeeProcess(own), total, ruleOf(own), target);
      const { experts } = own;
      return Object.assign(predictor, experts && { noiseAt: (x: Matrix) => gatedNoise(own, experts, x) });
    }),
  outline({ experts, frame }) {
    const centers = coordinateCenters(frame);
    return {
      experts: experts?.map((expert) => ({ ...expert, center: expert.center.map((value, d) => value + centers[d]) })),
    };
  },

  local: (spec) => ({ ...askingRows(spec, votes), needsRows: true, takesNeighbors: false }),
  singlePass: inducing.singlePass,
};
