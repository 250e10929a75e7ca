import { assert, inputError } from "../../../errors.ts";
import type { Federation } from "../../../federation.ts";
import { dimension } from "../../../frame.ts";
import type { Job } from "../../../job/job.ts";
import { typicalNoise } from "../../../likelihoods/spec.ts";
import { limits } from "../../../limits.ts";
import { meanColumnCount } from "../../../mean.ts";
import { unlessNumerical } from "../../../numerical.ts";
import { type Random, seededRandom } from "../../../numerics/random.ts";
import { concatenate } from "../../../numerics/vectors.ts";
import type { Spec } from "../../../spec.ts";
import type { Evaluator, Plan, Survey, Trainer } from "../../trainer.ts";
import { type InducingSpec, pointsOf } from "../basis.ts";
import { CollapsedEvaluator } from "../evaluator.ts";
import { neighborhoodFor } from "../local/neighborhood.ts";
import { withFinerBasis } from "./finer-basis.ts";
import { drawFromCells, mostRowsClustered } from "./kmeans.ts";
import { bestAdditions, prunings } from "./selection.ts";

const defaultMostBytes = 4e6;
const stepsPerBatch = 10;
/** A batch that gains less, in nats per row, ends the growth. It is about 1% of the predictions' error. */
const leastGain = 0.01;

/** The largest M whose summary, of W (W + 1) / 2 + 3 numbers, is within the job's limit. */
function mostPoints({ maxMessage = defaultMostBytes, mean }: Job, { frame }: Pick<Spec, "frame">): number {
  const width = Math.floor((Math.sqrt(1 + 8 * (maxMessage / 8 - 3)) - 1) / 2);
  const most = Math.min(limits.inducingPoints, width - meanColumnCount(mean, frame) - frame.targets.length);
  if (most >= 1) return most;
  throw inputError(`No summary fits in ${maxMessage} bytes. Raise --max-message.`);
}

/** Few enough that a k-means cell is a crowd of rows. */
export const firstPointCount = (job: Job, survey: Survey): number =>
  Math.min(32, Math.ceil(survey.rows / 16), mostPoints(job, survey));

/**
 * Grows Z by half at a time, with a few steps of learning after each batch, and then prunes it. Points are judged by
 * VFE's bound whatever the method, since no other objective is sure to rise with them. The plan starts at the
 * nodes' own fits.
 */
export async function chooseInducing(job: Job, trainer: Trainer, plan: Plan): Promise<Spec> {
  const { nodes: federation, notify } = trainer;
  const most = mostPoints(job, plan.start);
  const random = seededRandom(job.seed);
  const evaluator = new CollapsedEvaluator(federation, plan.rows);
  const brief = { ...job, steps: job.steps === 0 ? 0 : stepsPerBatch };
  const learn = (start: Spec) =>
    trainer.descend(brief, { plan: { ...plan, start }, evaluator, firstStandIn: withFinerBasis });

  const { neighbors: _, ...start } = plan.start;
  let best = await learn({ ...start, method: "vfe" });
  let isSatisfied = false;
  for (let from = best.spec; !isSatisfied && from.basis.size < most; ) {
    const grown = await unlessNumerical(addBatch(from, most, plan.rows, { federation, evaluator, random }));
    const next = grown ? await learn(grown) : best;
    const hasStalled = next.objective / next.rows - best.objective / best.rows < leastGain;
    // To far too few points, fine structure is noise, and a batch gains nothing. The nodes' own fits can tell.
    const missesStructure = !!grown && typicalNoise(next.spec) > 2 * typicalNoise(start);
    isSatisfied = hasStalled && !missesStructure;
    from = hasStalled ? { ...next.spec, kernel: start.kernel, likelihood: start.likelihood } : next.spec;
    best = next;
  }

  // The prior's price of one more point, 2αM, is what the growth asked of the last batch's M/3.
  const { size } = best.spec.basis;
  const dropped = prunings(best.spec, best.summary, (1.5 * leastGain * best.rows) / size ** 2).map(
    ({ point }) => point,
  );
  const kept = [...Array(size).keys()].filter((point) => !dropped.includes(point));
  const reason = isSatisfied ? "more gained little" : "--max-message stopped them while more still helped";
  notify(`The inducing points grew to ${size}, where ${reason}, and pruning kept ${kept.length}.`);
  return { ...withPoints(best.spec, kept), method: job.method, ...neighborhoodFor(job, best.spec) };
}

interface Means {
  readonly federation: Federation;
  readonly evaluator: Evaluator;
  readonly random: Random;
}

/** One summary over Z and as many candidates again holds every candidate's gain, and how they overlap. */
async function addBatch(spec: Spec, most: number, rows: number, { federation, evaluator, random }: Means) {
  const [frame, basis] = [spec.frame, inducingOf(spec)];
  const count = Math.min(basis.size, most - basis.size);
  const fraction = Math.min(1, mostRowsClustered / rows);
  const candidates = await drawFromCells(federation, { frame, fraction, count, random }, pointsOf(basis));
  if (candidates.rows === 0) return undefined;
  const size = basis.size + candidates.rows;
  const all = { ...spec, basis: { ...basis, size, points: concatenate([basis.points, candidates.data]) } };
  const { summary } = await evaluator.evaluate(all, { precise: true });
  const added = bestAdditions(all, summary, basis.size, Math.ceil(basis.size / 2));
  return withPoints(all, [...Array(basis.size).keys(), ...added.map(({ point }) => point)]);
}

function inducingOf({ basis }: Spec): InducingSpec {
  assert(basis.kind === "inducing", "inducing points");
  return basis;
}

function withPoints(spec: Spec, chosen: readonly number[]): Spec {
  const [width, basis] = [dimension(spec.frame), inducingOf(spec)];
  const points = concatenate(chosen.map((point) => basis.points.subarray(point * width, (point + 1) * width)));
  return { ...spec, basis: { ...basis, size: chosen.length, points } };
}
