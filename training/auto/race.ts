import { isDeepStrictEqual } from "node:util";
import type { Candidate, Choice, ChosenOptions } from "../../shared/choice.ts";
import { mostCandidates } from "../../shared/choice.ts";
import type { Notify } from "../../shared/engines/trainer.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import type { Job } from "../../shared/job/job.ts";
import type { Counts } from "../checkpoint.ts";
import { startingPlace } from "../descent.ts";
import type { TrainerOptions } from "../trainer.ts";
import type { Outcome } from "./candidate.ts";
import { optionsOf, withoutUndefined } from "./options.ts";
import { chanceGain, gainFromRows, isBetter, isLikelier } from "./ranking.ts";
import type { Split } from "./split.ts";

/** A candidate that may win. */
export interface Leader {
  /** In the table. */
  readonly place: number;
  readonly candidate: Candidate;
  readonly model: ModelData;
}

/** The table of candidates, with the best that needs the rows and the best that does not. A checkpoint holds all of it. */
export class Race {
  readonly #options: TrainerOptions;
  readonly #findings: string[];
  readonly #tried: Candidate[];
  /** An earlier coordinator's, each of which spares a fit. */
  readonly #recorded: Set<Candidate>;
  baseline: Candidate | undefined;
  split: Split | undefined;
  local: Leader | undefined;
  standalone: Leader | undefined;
  readonly counts: Counts;

  constructor(options: TrainerOptions) {
    const { model, counts = { evaluations: 0, whitenedEvaluations: 0, rounds: 0 } } = options.resume ?? {};
    this.#options = options;
    this.#findings = [...(model?.auto?.findings ?? [])];
    this.#tried = [...(model?.auto?.tried ?? [])];
    this.#recorded = new Set(this.current);
    this.counts = { ...counts };
    if (!model?.auto) return;
    const { auto, standalone, ...winner } = model;
    if (auto.winner !== undefined) this.#promote(auto.winner, winner);
    if (auto.standalone !== undefined) this.#promote(auto.standalone, { ...winner, ...standalone });
  }

  readonly notify: Notify = (message) => this.#options.onEvent?.({ event: "notice", message });

  /** Says it, and keeps it with the model. */
  readonly find: Notify = (message) => {
    if (this.#findings.includes(message)) return;
    this.#findings.push(message);
    this.notify(message);
  };

  /** How much the rows gain, where there is a leader of each kind and both were scored. */
  get lead(): number | undefined {
    const { local, standalone, split } = this;
    return local && standalone && split && gainFromRows(local.candidate, standalone.candidate, this.current, split);
  }

  /** A model that needs the rows must be clearly better than one that does not. */
  get winner(): Leader | undefined {
    const { local, standalone, split, lead } = this;
    if (!local || !standalone || !split) return local ?? standalone;
    return (lead === undefined ? isLikelier(local.candidate, standalone.candidate) : lead > chanceGain(split))
      ? local
      : standalone;
  }

  get isFull(): boolean {
    return this.#tried.length >= mostCandidates;
  }

  /** The number of steps may differ, as it depends on the time that was left. */
  recall({ steps: _steps, ...options }: Partial<Job>): Candidate | undefined {
    const found = [...this.#recorded].find(({ options: { steps: _, ...own } }) => isDeepStrictEqual(own, options));
    if (found) this.#recorded.delete(found);
    return found;
  }

  /** `mayWin`: it was scored wherever rows are held out, and has all that the job asks for. */
  async add([candidate, training]: Outcome, mayWin: boolean): Promise<void> {
    const { model, evaluations = 0, whitenedEvaluations = 0, rounds = 0 } = training ?? {};
    this.counts.rounds += rounds;
    this.counts.evaluations += evaluations;
    this.counts.whitenedEvaluations += whitenedEvaluations;
    const place = this.#tried.push(candidate) - 1;
    const rival = candidate.needsRows ? this.local : this.standalone;
    // A leader from another cohort holds its place only until there is any other.
    const isAhead =
      !rival || !this.#tried[rival.place].learned || (this.split && isBetter(candidate, rival.candidate, this.split));
    if (model && mayWin && isAhead) this.#promote(place, model);
    const best = this.bestSoFar();
    this.#options.onEvent?.({ event: "choice", choice: best?.auto ?? this.choice({}, false) });
    if (!best) return;
    const plan = { start: best.spec, typical: best.spec.kernel, rows: Math.max(1, best.training.rows) };
    const { progress } = startingPlace(plan);
    await this.#options.onCheckpoint?.({
      step: best.training.curve.length,
      plan,
      progress,
      counts: this.counts,
      model: best,
    });
  }

  /** Those that gave a model, on the rows of the nodes that answer now. */
  get current(): Candidate[] {
    return this.#tried.filter(({ learned }) => learned);
  }

  /** Whether any candidate but the baseline has had the steps to learn something. */
  get hasContest(): boolean {
    return this.current.some((each) => each !== this.baseline && !each.isCutShort);
  }

  /** Why there is no better model. */
  get failure(): string {
    const failed = this.#tried.findLast(({ failure }) => failure)?.failure;
    return (
      failed ??
      "The job's options, its budget, and the methods, kernels and max-inducing of the sites' policies leave no other. Allow more."
    );
  }

  /** What was learned from other rows cannot be compared with what comes. */
  startAfresh(): void {
    this.#recorded.clear();
    for (const [place, { learned: _, ...rest }] of this.#tried.entries()) this.#tried[place] = rest;
  }

  choice(chosen: ChosenOptions, isFinished: boolean): Choice {
    const { winner, standalone, split } = this;
    const scores = this.baseline?.scores;
    return withoutUndefined({
      chosen,
      tried: [...this.#tried],
      winner: winner?.place,
      standalone: winner === standalone ? undefined : standalone?.place,
      baseline: scores && { name: scores.accuracy === undefined ? "the mean" : "the labels' frequencies", scores },
      validation: split?.inWords,
      findings: [...this.#findings],
      isFinished,
    }) as Choice;
  }

  /** It has not learned from the rows held out, and is not calibrated. */
  bestSoFar(): ModelData | undefined {
    const { winner, standalone } = this;
    if (!winner) return undefined;
    const auto = this.choice(optionsOf(winner.model.job), false);
    if (!standalone || winner === standalone) return { ...winner.model, auto };
    const { job, spec, summary } = standalone.model;
    return { ...winner.model, auto, standalone: { job, spec, summary } };
  }

  #promote(place: number, model: ModelData): void {
    const candidate = this.#tried[place];
    this[candidate.needsRows ? "local" : "standalone"] = { place, candidate, model };
  }
}
