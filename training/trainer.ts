import type { TrainingEvent } from "../options/events.ts";
import { engineFor } from "../shared/engines/index.ts";
import type {
  Evaluation,
  Evaluator,
  Fitted,
  Notify,
  Optimizer,
  Plan,
  Problem,
  Reached,
  Scales,
  Survey,
  Total,
  Trainer,
} from "../shared/engines/trainer.ts";
import type { Cohort, Federation, ShardInfo } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Job } from "../shared/job/job.ts";
import { inducingCount } from "../shared/job/option-schemas.ts";
import { countsAllRows } from "../shared/queries/index.ts";
import type { Spec } from "../shared/spec.ts";
import type {} from "../table/cells/cell.ts";
import { adviceOn } from "./advice.ts";
import type { Checkpoint, Counts } from "./checkpoint.ts";
import { Descent, descend, startingPlace } from "./descent.ts";
import { withHoldoutScores } from "./holdout-scores.ts";
import { declaredScales, scalesOf, survey } from "./survey.ts";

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
  const trainer = new JobTrainer(job, nodes, options);
  return trainer.conclude(await engineFor(job).train(job, trainer));
}

/** Does for an engine all that is the same for every one: the survey, the steps, checkpoints, events and counts. */
export class JobTrainer implements Trainer {
  readonly nodes: Federation;
  readonly resumed: Plan | undefined;
  readonly total: Total | undefined;
  readonly scalesOf = scalesOf;
  readonly #job: Job;
  readonly #options: TrainerOptions;
  /** After its one round a fit is silent: it keeps no summary and copies no checkpoint, and a new leader starts over. */
  readonly #isSilent: boolean;
  readonly #said = new Set<string>();
  readonly #shardRows: Map<string, number>;
  #shards: readonly ShardInfo[] = [];
  #rounds: number;
  #running: { readonly evaluator: Evaluator; readonly optimizer: Optimizer } | undefined;

  constructor(job: Job, nodes: Federation, options: TrainerOptions) {
    const { resume, total } = options;
    this.#job = job;
    this.#options = options;
    this.#isSilent = engineFor(job).oneRound !== undefined;
    this.#rounds = resume?.counts.rounds ?? 0;
    this.#shardRows = new Map(resume?.model.training.shardRows);
    this.resumed = resume?.plan;
    this.total = total;
    this.nodes = {
      shards: async () => {
        const shards = await nodes.shards();
        if (!this.#running) this.#shards = shards;
        return shards;
      },
      accept: this.#isSilent ? undefined : nodes.accept?.bind(nodes),
      sum: async (query) => {
        this.#rounds++;
        const sum = await nodes.sum(query);
        if (countsAllRows(query)) for (const [id, rows] of sum.shardRows ?? []) this.#shardRows.set(id, rows);
        return sum;
      },
    };
  }

  readonly notify: Notify = (message) => {
    if (!this.#said.has(message)) this.#options.onEvent?.({ event: "notice", message });
    this.#said.add(message);
  };

  survey(): Promise<Survey> {
    return survey(this.#job, this.nodes, this.notify);
  }

  async declaredScales(): Promise<Scales | undefined> {
    const scales = declaredScales(this.#job, await this.nodes.shards(), this.notify);
    return typeof scales === "string" ? undefined : scales;
  }

  descend(job: Job, problem: Problem): Promise<Evaluation> {
    return descend(job, problem, this.nodes);
  }

  async optimize(problem: Problem): Promise<Fitted> {
    const { resume, onEvent, onCheckpoint, clock } = this.#options;
    const { plan, evaluator } = problem;
    // Once they have spoken in the one round, the nodes may go.
    if (!this.#isSilent || this.total) await this.nodes.shards();
    Object.assign(evaluator.counts, resume?.counts);
    const place = resume
      ? { progress: resume.progress, curve: resume.model.training.curve, near: resume.model }
      : startingPlace(plan);
    const optimizer = problem.optimizer?.(place) ?? new Descent(this.#job, problem, place, this.nodes);
    this.#running = { evaluator, optimizer };
    this.#announce(plan.start, plan.rows, optimizer.mostSteps);

    for (let reached = await optimizer.step(); reached; reached = await optimizer.step()) {
      const { progress, curve } = optimizer.place;
      const [step, counts] = [curve.length, this.#counts()];
      if (!this.#isSilent)
        await onCheckpoint?.({ step, plan, progress, counts, model: this.#modelOf(fittedAt(reached)) });
      const { objective, rows } = reached;
      onEvent?.({ event: "step", step, objective, rows, evaluations: counts.evaluations, seconds: clock() });
    }
    const last = await optimizer.finish();
    adviceOn(this.#job, last, optimizer.converged, problem.sizedBy).forEach(this.notify);
    return fittedAt(last);
  }

  async conclude(fitted: Fitted): Promise<Training> {
    if (!this.#running) this.#announce(fitted.spec, fitted.rows, 0);
    const model = await withHoldoutScores(this.#modelOf(fitted), this.nodes, this.notify);
    return { model, ...this.#counts() };
  }

  #announce({ frame, basis }: Spec, rows: number, maxSteps: number): void {
    this.#options.onEvent?.({
      event: "start",
      target: frame.targets.map(({ name }) => name).join(","),
      inputs: frame.inputs.map(({ name }) => name),
      rows,
      nodes: this.#shards.length,
      inducing: basis.size,
      maxSteps,
    });
  }

  #counts(): Counts {
    return { evaluations: 0, whitenedEvaluations: 0, ...this.#running?.evaluator.counts, rounds: this.#rounds };
  }

  #modelOf({ spec, summary, objective, rows, cohort }: Fitted): ModelData {
    const job = this.#job;
    const optimizer = this.#running?.optimizer;
    const training = {
      objective,
      rows,
      converged: optimizer?.converged ?? true,
      cohort,
      shardRows: [...this.#shardRows].sort(),
      ...(job.epsilon === undefined && { fingerprints: fingerprintsIn(cohort, this.#shards) }),
      curve: optimizer?.place.curve ?? [],
    };
    return { job: { ...job, inducing: inducingCount(job) }, spec, summary, training };
  }
}

const fittedAt = ({ spec, summary, objective, rows, sum }: Reached): Fitted => ({
  spec,
  summary,
  objective,
  rows,
  cohort: sum.cohort,
});

const fingerprintsIn = ({ dropped }: Cohort, shards: readonly ShardInfo[]): string[] =>
  shards.flatMap(({ id, fingerprint }) => (dropped.includes(id) ? [] : fingerprint || [])).sort();
