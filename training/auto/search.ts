import type { Candidate } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { minus, smaller, times } from "../../shared/cost.ts";
import type { Proposal } from "../../shared/engines/engine.ts";
import { engines } from "../../shared/engines/index.ts";
import { inputError } from "../../shared/errors.ts";
import { allAllow } from "../../shared/federation.ts";
import type { Job } from "../../shared/job/job.ts";
import { leavesOpen, openAmong, withChoices } from "../../shared/job/option-schemas.ts";
import { type Allowance, Attempts } from "./attempts.ts";
import type { Setting } from "./candidate.ts";
import type { Facts } from "./facts.ts";
import {
  cycleMoves,
  fewerInputs,
  firstKernel,
  kernelMoves,
  likelihoodMoves,
  type Move,
  onSphere,
  positionOf,
  withRoughTerm,
} from "./moves.ts";
import { carriesValues, learnedBy } from "./options.ts";
import { sizeOf } from "./pace.ts";
import type { Race } from "./race.ts";
import { evidenceOver, hasGrownWell, isBetter, isLikelier } from "./ranking.ts";

/** One proposal's way through the search. */
interface Track {
  readonly proposal: Proposal;
  /** The options that set the size at which its kernels are compared, and the share of the rows. */
  readonly small: Partial<Job>;
  readonly sample: number;
  best: Candidate;
  /** The options that are not worth growing further. */
  readonly fullGrown: Set<string>;
}

const steps = {
  start: [12, 30],
  move: [8, 25],
  grown: [12, 50],
  joined: [12, 20],
  plain: [15, 100],
  none: [0, 0],
} satisfies Record<string, Allowance["steps"]>;

/** The most that each stage may take of the whole budget. Few take all of theirs. */
const shares = { globalStart: 0.08, inputsAndCycles: 0.2, likelihoods: 0.15, localStart: 0.15, kernels: 0.4 };

/** The most that one candidate may take of what is left. A winner must be fitted again, on all rows. */
const ofRest = { contender: 0.42, plain: 0.3, runnerUp: 0.15, lastChance: 0.8 };

/** A gain from the rows that no global model will make up. */
const farAhead = 0.08;
/** A few inducing points learn no more from more rows. */
const enoughForPoints = 25_000;
const fewRows = 4000;
/** In nats a row. Kernels are then compared at the size that gained it, though that is dearer. */
const muchLikelier = 0.05;

/**
 * Greedy, and cheap before dear. A global model, which stands alone, and a local one, which needs the rows, each start
 * small and keep the changes that make them better. Then whichever leads is grown for as long as that pays.
 */
export class Search {
  readonly #setting: Setting;
  readonly #race: Race;
  readonly #attempts: Attempts;

  constructor(setting: Setting, race: Race) {
    this.#setting = setting;
    this.#race = race;
    this.#attempts = new Attempts(setting, race);
  }

  async run(): Promise<void> {
    const { facts, split } = this.#setting;
    const race = this.#race;
    const proposals = this.#proposals();
    race.baseline = await this.#attempts.fitBaseline();

    const global = await this.#start(
      proposals.find(({ needsRows }) => !needsRows),
      facts.options,
    );
    // On few rows a global model is nearly exact, if the budget allows it, and a local one must be held against its best.
    const isCramped = proposals.length > 1 && global?.small !== global?.proposal.small[0];
    const isGlobalFirst = split.trainingRows <= fewRows && !isCramped;
    if (global && isGlobalFirst && !facts.fewerInputs) await this.#tryPlain(global);
    await this.#climb(global, [fewerInputs(facts), onSphere(facts), ...cycleMoves(facts)], shares.inputsAndCycles);
    const gaussian = global?.best;
    await this.#climb(global, likelihoodMoves(facts), shares.likelihoods);

    if (global && isGlobalFirst) await this.#exploreGlobally(global, 1);

    const { inputs = facts.options.inputs, transform } = learnedBy(global?.best);
    const local = await this.#start(
      proposals.find(({ needsRows }) => needsRows),
      { ...facts.options, inputs, transform },
    );
    if (local) await this.#exploreLocally(local, learnedBy(global?.best).likelihood ? gaussian : global?.best);
    if (global && !isGlobalFirst && (race.lead ?? 0) <= farAhead) await this.#exploreGlobally(global, 0);

    const leader = race.winner?.candidate.needsRows ? local : global;
    if (global && leader !== global) await this.#grow(global, 1, ofRest.runnerUp);
    if (leader) await this.#grow(leader, Infinity);
  }

  #proposals(): Proposal[] {
    const { job, facts, split } = this.#setting;
    const proposed = engines.flatMap(
      (engine) => engine.proposes?.({ ...job, ...facts.options }, sizeOf(facts, split.trainingRows)) ?? [],
    );
    if (proposed.length === 0) return [{ small: [{}], larger: [], needsRows: false }];
    const standalone = proposed.filter(({ needsRows }) => !needsRows);
    if (job.standalone && standalone.length === 0)
      throw inputError(`--method ${job.method} predicts from the rows. Leave out that or --standalone.`);
    if (job.standalone) return standalone;
    if ([0, proposed.length].includes(standalone.length) || allAllow(facts.shards, "queries", "prediction"))
      return proposed;
    this.#race.find(`It tries no model that needs the rows, since a site's policy does not list "prediction" queries.`);
    return standalone;
  }

  /** At the first of the small sizes, and on the most rows, that the budget allows. */
  async #start(proposal: Proposal | undefined, options: Partial<Job>): Promise<Track | undefined> {
    if (!proposal) return undefined;
    const {
      job,
      facts,
      split: { trainingRows },
      pace,
    } = this.#setting;
    const { needsRows } = proposal;
    // Neither a sample nor a smaller size saves a round.
    const allowed = { ...times(needsRows ? shares.localStart : shares.globalStart, pace.whole), rounds: Infinity };
    const fits = (size: Partial<Job>, rows: number, count: number) =>
      pace.stepsWithin(withChoices(job, { ...options, ...size }), rows, allowed) >= count;

    const fewest = Math.min(trainingRows, fewestSampled(facts));
    const small =
      proposal.small.find((size) => fits(size, fewest, steps.start[0])) ?? proposal.small[proposal.small.length - 1];
    let sample = needsRows ? 1 : Math.min(1, Math.max(fewest, enoughForPoints) / trainingRows);
    while (0.8 * sample * trainingRows >= fewest && !fits(small, sample * trainingRows, 20)) sample *= 0.8;

    const kernel = firstKernel(needsRows, facts);
    const best = await this.#attempts.fit(
      { options: { ...options, ...small, kernel }, needsRows, sample, isScored: !needsRows },
      { steps: steps.start, cost: this.#rest(), isNeeded: !needsRows || !this.#race.winner },
    );
    return best && { proposal, small, sample, best, fullGrown: new Set() };
  }

  async #exploreGlobally(global: Track, sizes: number): Promise<void> {
    // While a local model leads, the time is better kept for its last fit.
    const isBehind = !!this.#race.winner?.candidate.needsRows;
    await this.#climb(global, kernelMoves(this.#setting.facts, global.best), shares.kernels / (isBehind ? 4 : 1));
    if (!this.#race.winner?.candidate.needsRows) await this.#tryPlain(global);
    await this.#grow(global, sizes);
  }

  /** `global`: the best global model under Gaussian noise. */
  async #exploreLocally(local: Track, global: Candidate | undefined): Promise<void> {
    const { facts, job } = this.#setting;
    const first = [...(global ? [] : [fewerInputs(facts)]), onSphere(facts), ...cycleMoves(facts)];
    await this.#climb(local, first, shares.inputsAndCycles);
    const isPromising = !global || isLikelier(local.best, global);
    await this.#climb(local, kernelMoves(facts, local.best), shares.kernels / (isPromising ? 1 : 3));
    await this.#grow(local, 2);
    if (!global || (this.#race.lead ?? 0) > farAhead) return;

    // Where a node's rows are sparse, neighbors alone do badly. They may still mend what a global model leaves.
    const detail = leavesOpen(job, "kernel") ? withRoughTerm(facts).from(positionOf(global, job)) : {};
    const options = { ...learnedBy(global), ...detail, ...local.small, ...local.proposal.larger[1] };
    await this.#attempts.fit(
      { options, needsRows: true, sample: 1, isScored: true },
      { steps: steps.joined, cost: this.#rest() },
    );
  }

  async #climb(track: Track | undefined, moves: readonly Move[], share: number): Promise<void> {
    if (!track || this.#setting.facts.frame.inputs.length === 0) return;
    const { job, split, pace } = this.#setting;
    const {
      proposal: { needsRows },
      sample,
    } = track;
    const untouched = minus(pace.left, times(share, pace.whole));
    for (const { sets, from } of moves.filter(({ sets }) => sets.every((option) => leavesOpen(job, option)))) {
      const change = from(positionOf(track.best, job));
      if (!change) continue;

      const candidate = await this.#attempts.fit(
        { options: { ...learnedBy(track.best), ...change }, needsRows, sample, isScored: !needsRows },
        { steps: steps.move, cost: smaller(minus(pace.left, untouched), this.#rest()) },
      );
      if (!candidate) continue;
      // A kernel that is likelier leads on to better ones, even if it forecasts worse for now.
      const leadsOn = !sets.includes("noise") && isLikelier(candidate, track.best);
      if (leadsOn || isBetter(candidate, track.best, split)) track.best = candidate;
    }
  }

  /** Through so many of the larger sizes. Local values suit any size, where inducing points must find their places. */
  async #grow(track: Track, sizes: number, share = ofRest.contender): Promise<void> {
    const { job } = this.#setting;
    const { needsRows, small, larger } = track.proposal;
    const leader = () => (needsRows ? this.#race.local : this.#race.standalone)?.candidate;
    const sizeAt = (at: Candidate | undefined, option: string) =>
      at && new Map(Object.entries(withChoices(job, learnedBy(at)))).get(option);
    const onAllRows = (options: Partial<Job>) => ({ options, needsRows, sample: 1, isScored: true });
    for (const size of larger.slice(0, sizes)) {
      const before = leader() === this.#race.baseline ? undefined : leader();
      const [[option, value] = []] = Object.entries(openAmong(job, size));
      if (!option || track.fullGrown.has(option) || Number(sizeAt(before, option)) >= Number(value)) continue;

      const needsSteps = !needsRows || !carriesValues(job) || (before && before.options.steps !== 0);
      // Failing that size, a small one that was too dear for many candidates may do for one.
      const between =
        before?.options[option] === track.small.inducing ? small.slice(0, small.indexOf(track.small)) : [];
      let grown: Candidate | undefined;
      for (const each of [size, ...between]) {
        const allowance = { steps: needsSteps ? steps.grown : steps.none, cost: this.#rest(share) };
        grown ??= await this.#attempts.fit(onAllRows({ ...learnedBy(before ?? track.best), ...each }), allowance);
      }
      if (!grown || (before && !(grown === leader() && hasGrownWell(grown, before)))) track.fullGrown.add(option);
    }
    if (!needsRows || leader()) return;
    await this.#attempts.fit(onAllRows(learnedBy(track.best)), {
      steps: carriesValues(job) ? steps.none : steps.start,
      cost: this.#rest(ofRest.lastChance),
      isNeeded: !this.#race.winner,
    });
  }

  /** What the job would be without `--auto`, so that the choice is no worse. Its points may resolve what fewer took for noise. */
  async #tryPlain(global: Track): Promise<void> {
    const attempt = { options: this.#setting.facts.options, needsRows: false, sample: 1, isScored: true };
    const plain = await this.#attempts.fit(attempt, { steps: steps.plain, cost: this.#rest(ofRest.plain) });
    if (plain && global.sample === 1 && evidenceOver(plain, global.best) > muchLikelier) global.best = plain;
  }

  #rest(share = ofRest.contender): Cost {
    return times(share, this.#setting.pace.left);
  }
}

/** Fewer rows say little of a kernel. Every site's share of them must be enough for its policy. */
const fewestSampled = ({ shards }: Facts): number =>
  Math.max(4000, ...shards.map(({ allows }) => 20 * shards.length * (allows?.minRows ?? 0)));
