import { takesOneRound } from "../shared/features/options.ts";
import type { Cohort, Federation, ShardInfo } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { inducingCount, type Job } from "../shared/job/job.ts";
import { adviceOn } from "./advice.ts";
import type { Checkpoint, Counts } from "./checkpoint.ts";
import { Descent } from "./descent.ts";
import { evaluatorFor } from "./evaluators.ts";
import type { Notify, TrainingEvent } from "./events.ts";
import { withHoldoutScores } from "./holdout-scores.ts";
import { Minibatches } from "./minibatches.ts";
import { gatherTotal, planOnTotal, type Total } from "./one-round.ts";
import { type Reached, startingPlace } from "./optimizer.ts";
import { makePlan } from "./plan.ts";
import { adviceOnSize } from "./size-advice.ts";

export interface TrainerOptions {
  readonly resume?: Checkpoint;
  /** The one round's outcome, where it was had by other means. The federation is then asked only for its shards. */
  readonly total?: Total;
  readonly onEvent?: (event: TrainingEvent) => void;
  /** Called after every step, and awaited before the step is announced. */
  readonly onCheckpoint?: (checkpoint: Checkpoint) => Promise<void>;
  /** Seconds since the fit began. */
  readonly clock: () => number;
}

export interface Training extends Counts {
  readonly model: ModelData;
}

/** The whole of training, against any federation. It computes on the calling thread; `train` gives it its own. */
export async function runTrainer(job: Job, nodes: Federation, options: TrainerOptions): Promise<Training> {
  const { resume, onEvent, clock } = options;
  const said = new Set<string>();
  function notify(message: string): void {
    if (!said.has(message)) onEvent?.({ event: "notice", message });
    said.add(message);
  }
  // After its one round a fit is silent: it keeps no summary and copies no checkpoint, and a new leader starts over.
  const isSilent = takesOneRound(job);
  const onCheckpoint = isSilent ? undefined : options.onCheckpoint;
  let rounds = resume?.counts.rounds ?? 0;
  const shardRows = new Map(resume?.model.training.shardRows);
  const federation: Federation = {
    shards: () => nodes.shards(),
    accept: isSilent ? undefined : nodes.accept?.bind(nodes),
    async sum(query) {
      rounds++;
      const sum = await nodes.sum(query);
      const isCensus =
        ["moments", "statistics"].includes(query.kind) || (query.kind === "summary" && query.fraction === 1);
      if (isCensus) for (const [id, rows] of sum.shardRows ?? []) shardRows.set(id, rows);
      return sum;
    },
  };

  const { plan, evaluator, shards } = await prepare(job, federation, options, notify);
  Object.assign(evaluator.counts, resume?.counts);
  const place = resume
    ? { progress: resume.progress, curve: resume.model.training.curve, near: resume.model }
    : startingPlace(plan);
  const descent = new (job.batchSize ? Minibatches : Descent)(job, plan, place, evaluator, federation);
  const counts = () => ({ ...evaluator.counts, rounds });
  const modelAt = ({ spec, summary, sum, objective, rows }: Reached): ModelData => ({
    job: { ...job, inducing: inducingCount(job) },
    spec,
    summary,
    training: {
      objective,
      rows,
      converged: descent.converged,
      cohort: sum.cohort,
      shardRows: [...shardRows].sort(),
      ...(job.epsilon === undefined && { fingerprints: fingerprintsIn(sum.cohort, shards) }),
      curve: descent.place.curve,
    },
  });

  const { frame, basis } = plan.start;
  onEvent?.({
    event: "start",
    target: frame.targets.map(({ name }) => name).join(","),
    inputs: frame.inputs.map(({ name }) => name),
    rows: plan.rows,
    nodes: shards.length,
    inducing: basis.size,
    maxSteps: descent.mostSteps,
  });
  for (let reached = await descent.step(); reached; reached = await descent.step()) {
    const { progress, curve } = descent.place;
    const step = curve.length;
    await onCheckpoint?.({ step, plan, progress, counts: counts(), model: modelAt(reached) });
    const { objective, rows } = reached;
    onEvent?.({ event: "step", step, objective, rows, evaluations: counts().evaluations, seconds: clock() });
  }
  const last = await descent.finish();
  adviceOn(job, last, descent.converged).forEach(notify);
  (await adviceOnSize(job, last, federation)).forEach(notify);
  return { model: await withHoldoutScores(modelAt(last), federation, notify), ...counts() };
}

async function prepare(job: Job, federation: Federation, { resume, total }: TrainerOptions, notify: Notify) {
  if (!takesOneRound(job)) {
    const plan = resume?.plan ?? (await makePlan(job, federation, notify));
    return { plan, evaluator: evaluatorFor(job, federation, plan.rows), shards: await federation.shards() };
  }
  // Once they have spoken, the nodes may go.
  const shards = await federation.shards();
  return { ...(await planOnTotal(job, total ?? (await gatherTotal(job, federation, notify)), notify)), shards };
}

const fingerprintsIn = ({ dropped }: Cohort, shards: readonly ShardInfo[]): string[] =>
  shards.flatMap(({ id, fingerprint }) => (dropped.includes(id) ? [] : fingerprint || [])).sort();
