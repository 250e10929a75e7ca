import type { Job } from "../../job/job.ts";
import type { Spec } from "../../spec.ts";
import { adviceOnSplines } from "../features/lengthscale-limits.ts";
import { startsAtFeatures, surveyFeatures } from "../features/train.ts";
import { likeliest, type Starts, sampleFractions, shrinkFactors, startSpec } from "../start.ts";
import type { Evaluator, Fitted, Optimizer, Place, Plan, Problem, Trainer } from "../trainer.ts";
import { neighborhoodFor, withFreshNeighbors } from "./local/neighborhood.ts";
import { fitLocally } from "./local-fit/query.ts";
import { methodOf } from "./methods.ts";
import { withFinerBasis } from "./points/finer-basis.ts";
import { chooseInducing } from "./points/growth.ts";
import { adviceOnSize, startPoints } from "./points/start.ts";

/** Whether the nodes first fit exact GPs, each alone and in blocks. */
export const fitsLocally = (job: Job): boolean =>
  job.warmStart === "local" || (job.inducing === "auto" && job.steps !== 0);

/** What the engines that build on this one may choose. */
interface Planning {
  evaluatorFor(rows: number): Evaluator;
  /** The rows themselves resolve the detail, and not the inducing points. */
  readonly needsRows: boolean;
  /** Moves the start to the nodes' own fits. */
  readonly fitLocally?: (plan: Plan) => Promise<Spec>;
}

export async function makePlan(job: Job, trainer: Trainer, planning: Planning): Promise<Plan> {
  const { nodes } = trainer;
  const fuse = async (plan: Plan) => (await fitLocally(job, nodes, plan)).fused;
  const refine = planning.fitLocally ?? (fitsLocally(job) ? fuse : undefined);
  const survey = await trainer.survey();
  const { rows, shards } = survey;
  const limits = shards.flatMap(({ lengthscales = [] }) => lengthscales);
  const noisyShards = job.noisePerNode ? shards.map(({ id }) => id).sort() : undefined;

  async function startsAtPoints(): Promise<Starts> {
    const { frame } = survey;
    const basis = await startPoints(job, trainer, survey);
    const { kernel, typical } = survey.kernelAt(1, limits);
    const perAxis = (planning.needsRows || refine ? rows : basis.size) ** (1 / frame.inputs.length);
    const candidates = shrinkFactors(perAxis, frame.inputs.length).map((shrink) => ({
      ...startSpec(job, { frame, kernel: survey.kernelAt(shrink, limits).kernel, basis }, noisyShards),
      ...neighborhoodFor(job, { kernel, frame }),
    }));
    return { candidates, typical };
  }

  const { candidates, typical } =
    job.basis === "inducing"
      ? await startsAtPoints()
      : startsAtFeatures(job, survey, await surveyFeatures(job, survey, nodes), limits, noisyShards);
  // Exact GPs find their own scale from the middle, and cost no round to do so.
  const start = refine
    ? candidates[candidates.length >> 1]
    : await likeliest(candidates, planning.evaluatorFor(rows), sampleFractions(rows, candidates[0].basis.size)[0]);
  let plan: Plan = { start, typical, rows, ...(limits.length > 0 && { limits }) };
  if (refine) plan = { ...plan, start: await refine(plan) };
  return job.inducing === "auto" ? { ...plan, start: await chooseInducing(job, trainer, plan) } : plan;
}

/** Plans, descends and advises. `solver` gives another way to the posterior, and to the next step. */
export async function trainWhitened(
  job: Job,
  trainer: Trainer,
  solver: Pick<Planning, "evaluatorFor"> & { optimizer?(problem: Problem, place: Place): Optimizer },
): Promise<Fitted> {
  const { nodes, notify } = trainer;
  const { evaluatorFor, optimizer } = solver;
  const plan =
    trainer.resumed ?? (await makePlan(job, trainer, { evaluatorFor, needsRows: !!methodOf(job).needsRows }));
  const problem: Problem = {
    plan,
    evaluator: evaluatorFor(plan.rows),
    sizedBy: job.basis === "inducing" ? "--inducing" : "--features",
    revise: withFreshNeighbors,
    firstStandIn: withFinerBasis,
  };
  const fitted = await trainer.optimize({ ...problem, optimizer: optimizer?.bind(solver, problem) });
  [...adviceOnSplines(job, fitted.spec), ...(await adviceOnSize(job, fitted, nodes))].forEach(notify);
  return fitted;
}
