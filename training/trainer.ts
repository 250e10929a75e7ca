import type { TrainingEvent } from "../options/events.ts";
import { noCost } from "../shared/cost.ts";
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
import { assert, GaussipError } from "../shared/errors.ts";
import type { Cohort, Federation, ShardInfo } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { type Frame, trainingColumns } from "../shared/frame.ts";
import { foldsOf, type Holdout, withFold, withoutFolds } from "../shared/holdout.ts";
import { withScaledIntervals } from "../shared/hyperparameters.ts";
import type { Job } from "../shared/job/job.ts";
import { inducingCount } from "../shared/job/option-schemas.ts";
import { countsAllRows, holdoutOf } from "../shared/queries/index.ts";
import type { ScoredModel, ScoredModels } from "../shared/queries/scores.ts";
import type { Spec } from "../shared/spec.ts";
import { plural } from "../shared/text.ts";
import { adviceOn, suggestAuto } from "./advice.ts";
import type { Meter } from "./budget.ts";
import { Budget } from "./budget.ts";
import type { Checkpoint, Counts } from "./checkpoint.ts";
import { Descent, descend, startingPlace } from "./descent.ts";
import { declaredScales, type Held, scalesOf, survey } from "./survey.ts";
import { isDeclined, validate } from "./validation.ts";

export interface TrainerOptions extends Meter {
  readonly resume?: Checkpoint;
  /** The one round's outcome, where it was had by other means. The federation is then asked only for its shards. */
  readonly total?: Total;
  readonly onEvent?: (event: TrainingEvent) => void;
  /** Called after every step, and awaited before the step is announced. */
  readonly onCheckpoint?: (checkpoint: Checkpoint) => Promise<void>;
  /** The nodes must be those that it guards. */
  readonly budget?: Budget | undefined;
}

export interface Training extends Counts {
  readonly model: ModelData;
}

/** The whole of training, against any federation. It computes on the calling thread; `train` gives it its own. */
export async function runTrainer(job: Job, nodes: Federation, options: TrainerOptions): Promise<Training> {
  const budget = (job.timeBudget ?? job.maxBytes) ? await Budget.open(job, nodes, options) : undefined;
  const trainer = new JobTrainer(job, budget?.guard(nodes) ?? nodes, { ...options, budget });
  const training = await trainer.conclude(await trainer.train());
  suggestAuto(job, training.model).forEach(trainer.notify);
  return training;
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
  #held: Held | undefined;
  /** Whether the nodes have answered a query that holds rows out. They do only if they will score them too. */
  #hasHeldOut: boolean;
  /** Why no rows are held out after all. */
  #declined: string | undefined;
  /** Whether the budget has ended the steps. */
  isCutShort = false;
  #running: { readonly evaluator: Evaluator; readonly optimizer: Optimizer } | undefined;

  constructor(job: Job, nodes: Federation, options: TrainerOptions, held?: Held) {
    const { resume, total } = options;
    this.#job = job;
    this.#options = options;
    this.#isSilent = engineFor(job).oneRound !== undefined;
    this.#rounds = resume?.counts.rounds ?? 0;
    this.#shardRows = new Map(resume?.model.training.shardRows);
    this.#held = held;
    this.#hasHeldOut = resume !== undefined;
    this.resumed = resume?.plan;
    this.total = total;
    this.nodes = {
      shards: async () => {
        const shards = await nodes.shards();
        if (!this.#running) this.#shards = shards;
        return shards;
      },
      accept: this.#isSilent ? undefined : nodes.accept?.bind(nodes),
      awaitReturn: this.#isSilent ? undefined : nodes.awaitReturn?.bind(nodes),
      sum: async (query) => {
        this.#rounds++;
        const sum = await nodes.sum(query);
        if (holdoutOf(query)) this.#hasHeldOut = true;
        if (countsAllRows(query)) for (const [id, rows] of sum.shardRows ?? []) this.#shardRows.set(id, rows);
        return sum;
      },
    };
  }

  readonly notify: Notify = (message) => {
    if (!this.#said.has(message)) this.#options.onEvent?.({ event: "notice", message });
    this.#said.add(message);
  };

  /** If a site declines at the outset to score rows, none is held out in vain. */
  async train(): Promise<Fitted> {
    const job = this.#job;
    try {
      return await engineFor(job).train(job, this);
    } catch (error) {
      if (!isDeclined(error) || !(job.holdout || job.holdoutBy || job.folds) || this.#hasHeldOut) throw error;
      [this.#held, this.#declined] = [{}, error.message];
      return engineFor(job).train(job, this);
    }
  }

  survey(): Promise<Survey> {
    return survey(this.#job, this.nodes, this.notify, this.#held);
  }

  async declaredScales(): Promise<Scales | undefined> {
    const scales = declaredScales(this.#job, await this.nodes.shards(), this.notify, this.#held);
    return typeof scales === "string" ? undefined : scales;
  }

  descend(job: Job, problem: Problem): Promise<Evaluation> {
    return descend(job, problem, this.nodes);
  }

  async optimize(problem: Problem): Promise<Fitted> {
    const { resume, onEvent, onCheckpoint, clock, budget } = this.#options;
    const { plan, evaluator } = problem;
    // Once they have spoken in the one round, the nodes may go.
    if (!this.#isSilent || this.total) await this.nodes.shards();
    Object.assign(evaluator.counts, resume?.counts);
    const place = resume
      ? { progress: resume.progress, curve: resume.model.training.curve, near: resume.model }
      : startingPlace(plan);
    const losses = { cohort: resume?.model.training.cohort, awaitReturn: this.nodes.awaitReturn && this.#awaitReturn };
    const optimizer = problem.optimizer?.(place) ?? new Descent(this.#job, problem, place, this.nodes, losses);
    this.#running = { evaluator, optimizer };
    this.#announce(plan.start, plan.rows, optimizer.mostSteps);

    const next = () => (budget ? budget.step(optimizer, problem, this.#cutShort) : optimizer.step());
    for (let reached = await next(); reached; reached = await next()) {
      const { progress, curve } = optimizer.place;
      const [step, counts] = [curve.length, this.#counts()];
      if (!this.#isSilent)
        await onCheckpoint?.({ step, plan, progress, counts, model: this.#modelOf(fittedAt(reached)) });
      const { objective, rows } = reached;
      onEvent?.({ event: "step", step, objective, rows, evaluations: counts.evaluations, seconds: clock() });
    }
    const last = await optimizer.finish();
    const hasStepsLeft = optimizer.place.curve.length < optimizer.mostSteps;
    adviceOn(this.#job, last, optimizer.converged || hasStepsLeft, problem.sizedBy).forEach(this.notify);
    const { intervalScale } = this.#job;
    if (intervalScale === undefined) return fittedAt(last);
    const scaled = withScaledIntervals(last.spec, intervalScale);
    const evaluation = intervalScale === 1 ? last : await evaluator.evaluate(scaled, { precise: true });
    return { ...fittedAt(evaluation), spec: { ...scaled, isCalibrated: true } };
  }

  readonly #cutShort = (steps: number): void => {
    this.isCutShort = true;
    this.notify(`Training stops after ${plural(steps, "step")}, to keep within its budget.`);
  };

  readonly #awaitReturn = async (lost: readonly string[]): Promise<boolean> => {
    const spareSeconds = this.#options.budget?.spareSeconds ?? Infinity;
    return (await this.nodes.awaitReturn?.(lost, spareSeconds)) ?? false;
  };

  /** The model as it stands, which forgets what was held out. */
  unscored(fitted: Fitted): Training {
    const { holdout: _holdout, ...frame } = fitted.spec.frame;
    return { model: this.#modelOf({ ...fitted, spec: { ...fitted.spec, frame } }), ...this.#counts() };
  }

  async conclude(fitted: Fitted): Promise<Training> {
    if (!this.#running) this.#announce(fitted.spec, fitted.rows, 0);
    const model = this.#modelOf(fitted);
    // The model forgets which rows were held out, so that all serve it later.
    const { holdout, ...frame } = model.spec.frame;
    const { spec, summary } = fitted;
    const scored = foldsOf(holdout) ? await this.#trainFolds(spec.frame) : holdout && { spec, summary };
    const scores = scored && (await validate(model, scored, this.nodes, this.notify));
    // Where no row was held out after all, the job must not say that some were.
    const { holdout: _share, holdoutBy: _column, ...onAllRows } = model.job;
    const job = scores?.validation ? model.job : withoutFolds(holdout ? model.job : onAllRows);
    const training = { ...model.training, ...scores };
    return { model: { job, spec: { ...spec, frame }, summary, training }, ...this.#counts() };
  }

  /** They come after the final model and leave no checkpoint, so a resumed fit has that model and trains them all anew. */
  async #trainFolds(whole: Frame): Promise<ScoredModels | undefined> {
    const { holdout } = whole;
    const folds = foldsOf(holdout);
    assert(holdout && folds, "a frame with folds");
    const nodes = { shards: this.nodes.shards, sum: this.nodes.sum };
    const models: ScoredModel[] = [];
    try {
      for (let fold = 0; fold < folds; fold++) {
        this.notify(`Cross-validating: fold ${fold + 1} of ${folds}.`);
        this.#options.budget?.require(noCost);
        const trainer = new FoldTrainer(this.#job, nodes, this.#options.clock, whole, withFold(holdout, fold));
        const { spec, summary } = await engineFor(this.#job).train(this.#job, trainer);
        models.push({ spec, summary });
      }
    } catch (error) {
      const isOfThisFold = error instanceof GaussipError && ["refused", "input", "numerical"].includes(error.code);
      if (!isOfThisFold) throw error;
      this.notify(`The model is not cross-validated, since fold ${models.length + 1} failed. ${error.message}`);
      return undefined;
    }
    return { ...models[0], others: models.slice(1) };
  }

  #announce({ frame, basis }: Spec, rows: number, maxSteps: number): void {
    // Only now is it clear that what the site declined was the scoring, and not the job.
    if (this.#declined) this.notify(`The model uses all rows, and is not scored. ${this.#declined}`);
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
      converged: (optimizer?.converged ?? true) && cohort.standIns.length === 0,
      cohort,
      shardRows: [...this.#shardRows].sort(),
      ...(job.epsilon === undefined && { fingerprints: fingerprintsIn(cohort, this.#shards) }),
      curve: optimizer?.place.curve ?? [],
    };
    return { job: { ...job, inducing: inducingCount(job) }, spec, summary, training };
  }
}

/** Trains one fold's model in silence, from the first sum on, so that nothing of the fold's own rows is in it. */
class FoldTrainer extends JobTrainer {
  readonly #whole: Frame;
  readonly #surveyWhole: () => Promise<Survey>;

  constructor(job: Job, nodes: Federation, clock: () => number, whole: Frame, holdout: Holdout) {
    super(job, nodes, { clock }, { holdout });
    this.#whole = whole;
    this.#surveyWhole = () => survey(job, nodes, this.notify);
  }

  /** All folds must read the same columns, or they would number the rows differently. One may be constant in this fold. */
  override async survey(): Promise<Survey> {
    const own = await super.survey();
    if (JSON.stringify(trainingColumns(own.frame)) === JSON.stringify(trainingColumns(this.#whole))) return own;
    const whole = await this.#surveyWhole();
    return { ...whole, rows: own.rows, frame: { ...whole.frame, holdout: own.frame.holdout } };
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
