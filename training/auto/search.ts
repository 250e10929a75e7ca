import type { Candidate } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { costBy, lacking, minus, noCost, times } from "../../shared/cost.ts";
import type { Proposal } from "../../shared/engines/engine.ts";
import { engines } from "../../shared/engines/index.ts";
import { allAllow } from "../../shared/federation.ts";
import { conflictIn } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { jobSchema } from "../../shared/job/job.ts";
import { leavesOpen, openAmong, withChoices } from "../../shared/job/option-schemas.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import type { FamilyName } from "../../shared/kernels/families.ts";
import { leaves } from "../../shared/kernels/spec.ts";
import type { Facts } from "./facts.ts";
import type { Move, Position } from "./moves.ts";
import { cycleMoves, inputMoves, kernelMoves, likelihoodMoves, withRoughTerm } from "./moves.ts";
import { isAllowed, nameOf, readKernel, withinSiteLimits, withoutUndefined } from "./options.ts";
import { sizeOf } from "./pace.ts";
import type { Race } from "./race.ts";
import { hasGrownWell, isBetter, isLikelier } from "./ranking.ts";
import type { Attempt, Setting } from "./trials.ts";
import { costOfScoring, fitCandidate } from "./trials.ts";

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

/** A candidate takes as many as it can afford. */
type Steps = readonly [least: number, most: number];
const steps = {
  start: [12, 30],
  move: [8, 25],
  grown: [12, 50],
  joined: [12, 20],
  plain: [25, 100],
  none: [0, 0],
} satisfies Record<string, Steps>;

/** Of the whole budget. What they leave goes to growing the leader, and to the last fit. */
const shares = {
  standaloneStart: 0.08,
  inputsAndCycles: 0.2,
  likelihoods: 0.15,
  localStart: 0.15,
  localMoves: 0.4,
  standaloneMoves: 0.4,
  runnerUp: 0.15,
};

/** A candidate may take this share of what is left, so that it can be fitted again on all rows. */
const mostOfRest = 0.42;
const farAhead = 0.08;
/** A few inducing points can learn no more from more rows. */
const enoughForPoints = 25_000;

/**
 * Greedy, and cheap before dear. Each family of models starts small, and keeps the changes to its kernel that make it
 * better. Then whichever leads is grown for as long as that pays.
 */
export class Search {
  readonly #setting: Setting;
  readonly #race: Race;
  /** What has been fitted, whatever the steps. */
  readonly #seen = new Set<string>();

  constructor(setting: Setting, race: Race) {
    this.#setting = setting;
    this.#race = race;
  }

  async run(): Promise<void> {
    const { facts } = this.#setting;
    const proposals = this.#proposals();
    await this.#baseline();

    const global = await this.#start(
      proposals.find(({ needsRows }) => !needsRows),
      facts.options,
      shares.standaloneStart,
    );
    if (global) await this.#climb(global, [...inputMoves(facts), ...cycleMoves(facts)], shares.inputsAndCycles);
    const underNoise = global?.best;
    if (global) await this.#climb(global, likelihoodMoves(facts), shares.likelihoods);

    const { inputs = facts.options.inputs, transform } = learnedBy(global?.best);
    const local = await this.#start(
      proposals.find(({ needsRows }) => needsRows),
      { ...facts.options, inputs, transform },
      shares.localStart,
    );
    if (local) await this.#exploreLocally(local, global, underNoise);

    if (global && !this.#isFarAhead()) {
      await this.#climb(global, kernelMoves(facts, familyOf(global.best)), shares.standaloneMoves);
      if (!this.#race.winner?.candidate.needsRows) await this.#plain();
    }
    const leader = this.#race.winner?.candidate.needsRows ? local : global;
    if (global && leader !== global) await this.#grow(global, 1, shares.runnerUp);
    if (leader) await this.#grow(leader, Infinity);
  }

  /** `underNoise`: the global track's best before it tried other likelihoods. */
  async #exploreLocally(local: Track, global: Track | undefined, underNoise: Candidate | undefined): Promise<void> {
    const { facts, job } = this.#setting;
    const base = learnedBy(global?.best).noise && !learnedBy(global?.best).likelihood ? global?.best : underNoise;
    await this.#climb(
      local,
      [...inputMoves(facts).slice(global ? 1 : 0), ...cycleMoves(facts)],
      shares.inputsAndCycles,
    );
    // Neighbors alone do badly where a node's rows are sparse, and then need a global model under them.
    const isPromising = !base || isLikelier(local.best, base);
    await this.#climb(
      local,
      kernelMoves(facts, familyOf(local.best)),
      isPromising ? shares.localMoves : shares.localMoves / 3,
    );
    await this.#grow(local, 2);
    if (!base || this.#isFarAhead()) return;
    const detail = leavesOpen(job, "kernel") ? withRoughTerm(facts)(positionOf(base, job)) : {};
    const options = { ...learnedBy(base), ...detail, ...local.small, ...local.proposal.larger[1] };
    await this.#attempt({ options, needsRows: true, sample: 1, isScored: true }, steps.joined, this.#rest());
  }

  #proposals(): Proposal[] {
    const { job, facts, split } = this.#setting;
    const size = sizeOf(facts, split.trainingRows);
    const proposed = engines.flatMap((engine) => engine.proposes?.(job, size) ?? []);
    if (proposed.length === 0) return [{ small: [{}], larger: [], needsRows: false }];
    const mayUseRows = !job.standalone && allAllow(facts.shards, "queries", "prediction");
    const usable = proposed.filter(({ needsRows }) => mayUseRows || !needsRows);
    if (!job.standalone && usable.length < proposed.length)
      this.#race.find(
        `It tries no model that needs the rows, since a site's policy does not list "prediction" queries.`,
      );
    return usable.length > 0 ? usable : proposed;
  }

  /** A constant. It wins where there is nothing to learn, unless the job asks for another model. */
  async #baseline(): Promise<void> {
    const { job, facts } = this.#setting;
    const own = { kernel: "constant", mean: "constant", method: "vfe", basis: "inducing", inducing: 1 } as const;
    const { target, levels, seed, secure, likelihood, transform, exposure, jitter, blockSize } = withChoices(
      job,
      facts.options,
    );
    const given = { target, levels, seed, secure, likelihood, transform, exposure, jitter, blockSize, fix: [] };
    const attempt = { options: { ...facts.options, ...own, steps: 8 }, needsRows: false, sample: 1, isScored: true };
    const mayWin = Object.keys(own).every((key) => leavesOpen(job, key)) && !conflictIn(withChoices(job, own));
    this.#race.baseline = await this.#fit(withoutUndefined({ ...given, ...attempt.options }), attempt, mayWin);
  }

  /** At the largest of the small sizes, and on the most rows, that this share of the budget allows. */
  async #start(proposal: Proposal | undefined, options: Partial<Job>, share: number): Promise<Track | undefined> {
    if (!proposal) return undefined;
    const { job, facts, split, pace } = this.#setting;
    const kernels = proposal.needsRows ? ["matern32", "matern52"] : ["matern52", "matern32"];
    const jobAt = (more: Partial<Job>) => withChoices(job, { ...options, ...more });
    const kernel = [...kernels, "rbf", "matern12", "rq"].find((name) =>
      isAllowed(jobAt({ ...proposal.small[0], kernel: name }), facts.shards),
    );
    const fewest = Math.min(split.trainingRows, fewestSampled(facts));
    const fits = (small: Partial<Job>, rows: number, count: number) =>
      !lacking(pace.fit(jobAt(small), rows, count), {
        ...times(share, pace.whole),
        rounds: pace.whole.rounds * mostOfRest,
      });
    const small =
      proposal.small.find((each) => fits(each, fewest, steps.start[0])) ?? proposal.small[proposal.small.length - 1];
    let sample = proposal.needsRows ? 1 : Math.min(1, Math.max(fewest, enoughForPoints) / split.trainingRows);
    while (0.8 * sample * split.trainingRows >= fewest && !fits(small, sample * split.trainingRows, 20)) sample *= 0.8;

    const attempt = {
      options: { ...options, ...small, kernel },
      needsRows: proposal.needsRows,
      sample,
      isScored: !proposal.needsRows,
    };
    const best = await this.#attempt(attempt, steps.start, this.#rest(), !proposal.needsRows || !this.#race.winner);
    return best && { proposal, small, sample, best, fullGrown: new Set() };
  }

  async #climb(track: Track, moves: readonly Move[], share: number): Promise<void> {
    const { job, split, pace } = this.#setting;
    const { needsRows } = track.proposal;
    const floor = minus(pace.left, times(share, pace.whole));
    for (const move of moves) {
      const change = move(positionOf(track.best, job));
      // A change is made whole or not at all, but for where its values start.
      const isOpen = (key: string) => ["noise", "inputs"].includes(key) || leavesOpen(job, key);
      const { kernel: _, ...beside } = change ?? {};
      const decisive = Object.keys(withoutUndefined(beside)).filter((key) => key !== "noise");
      if (!change || !(decisive.length > 0 ? decisive : ["kernel"]).every(isOpen)) continue;
      const attempt = {
        options: { ...learnedBy(track.best), ...change },
        needsRows,
        sample: track.sample,
        isScored: !needsRows,
      };
      const allowance = costBy((resource) => Math.min(pace.left[resource] - floor[resource], this.#rest()[resource]));
      const candidate = await this.#attempt(attempt, steps.move, allowance);
      // A kernel that is likelier leads on to better ones, even if it forecasts worse for now.
      const isOfKernel = decisive.every((key) => key === "mean");
      if (candidate && ((isOfKernel && isLikelier(candidate, track.best)) || isBetter(candidate, track.best, split)))
        track.best = candidate;
    }
  }

  /** Through so many of the larger sizes. Local values suit any size, where inducing points must find their places. */
  async #grow(track: Track, sizes: number, share = mostOfRest): Promise<void> {
    const { job, pace } = this.#setting;
    const { needsRows, small, larger } = track.proposal;
    const leader = () => (needsRows ? this.#race.local : this.#race.standalone)?.candidate;
    for (const size of larger.slice(0, sizes)) {
      const before = leader() === this.#race.baseline ? undefined : leader();
      const options = learnedBy(before ?? track.best);
      const [[option, value] = []] = Object.entries(openAmong(job, size));
      if (!option || track.fullGrown.has(option) || Number(before?.options[option]) >= Number(value)) continue;

      const wanted = !needsRows || (before && before.options.steps !== 0) ? steps.grown : steps.none;
      // Failing that, a small size that was too dear for many candidates may do for one.
      const between =
        before?.options[option] === track.small.inducing ? small.slice(0, small.indexOf(track.small)) : [];
      let grown: Candidate | undefined;
      for (const each of [size, ...between]) {
        const attempt = { options: { ...options, ...each }, needsRows, sample: 1, isScored: true };
        grown ??= await this.#attempt(attempt, wanted, times(share, pace.left));
      }
      if (!grown || (before && !(grown === leader() && hasGrownWell(grown, before)))) track.fullGrown.add(option);
    }
    if (!needsRows || leader()) return;
    const asItIs = { options: learnedBy(track.best), needsRows, sample: 1, isScored: true };
    await this.#attempt(asItIs, steps.none, this.#rest(), !this.#race.winner);
  }

  /** What the job would be without `--auto`, so that the choice is not worse than that. */
  async #plain(): Promise<void> {
    const { facts, pace } = this.#setting;
    const leader = this.#race.standalone?.candidate;
    // The leader's own growth does as well, where it has changed nothing.
    if (
      leader &&
      nameOf(
        withChoices(this.#setting.job, { ...learnedBy(leader), inducing: undefined }),
        facts.frame.inputs.length,
      ) === nameOf(withChoices(this.#setting.job, facts.options), facts.frame.inputs.length)
    )
      return;
    await this.#attempt(
      { options: facts.options, needsRows: false, sample: 1, isScored: true },
      steps.plain,
      times(0.25, pace.left),
    );
  }

  /** Whether the best model that needs the rows is so much better that the others deserve no more time. */
  #isFarAhead(): boolean {
    return (this.#race.lead ?? 0) > farAhead;
  }

  #rest(): Cost {
    return times(mostOfRest, this.#setting.pace.left);
  }

  /** Undefined if it is forbidden, costs more than the allowance, or fails. One that `isNeeded` is fitted whatever it costs. */
  async #attempt(
    wish: Attempt,
    [least, most]: Steps,
    allowance: Cost,
    isNeeded = false,
  ): Promise<Candidate | undefined> {
    const { job: given, facts, split, pace } = this.#setting;
    const kernel = wish.options.kernel && withinSiteLimits(wish.options.kernel, facts);
    const options = openAmong(given, { ...wish.options, kernel, steps: undefined });
    const job = withChoices(given, options);
    const key = JSON.stringify([Object.entries(options).sort(), wish.sample, wish.isScored]);
    if (this.#seen.has(key) || !isAllowed(job, facts.shards)) return undefined;

    const scoring = wish.isScored ? costOfScoring(this.#setting, job, wish.needsRows) : noCost;
    const affordable = pace.stepsWithin(job, wish.sample * split.trainingRows, minus(allowance, scoring));
    const count = Math.max(0, Math.min(affordable, most, given.steps ?? most));
    const isAffordable = affordable >= Math.min(least, given.steps ?? least);
    const attempt = { ...wish, options: { ...options, steps: count } };
    this.#seen.add(key);
    return this.#fit({ ...job, steps: count }, attempt, wish.isScored, isAffordable || isNeeded);
  }

  async #fit(job: Job, attempt: Attempt, mayWin: boolean, isAffordable = true): Promise<Candidate | undefined> {
    const { facts, budget, pace } = this.#setting;
    const recalled = this.#race.recall(attempt.options);
    if (recalled) {
      budget.charge({ ...noCost, seconds: recalled.seconds, bytes: recalled.bytes });
      pace.record(recalled);
      return recalled;
    }
    if (!isAffordable || this.#race.isFull || !isAllowed(job, facts.shards)) return undefined;
    const outcome = await fitCandidate(this.#setting, job, attempt);
    const [candidate] = outcome;
    pace.record(candidate);
    await this.#race.add(outcome, mayWin);
    return candidate.learned && candidate;
  }
}

/** The options are this search's own, or come from a checkpoint and are checked here. */
const learnedBy = (candidate: Candidate | undefined): Partial<Job> => {
  const learned = candidate?.learned ?? {};
  const checked = jobSchema.parse({ ...learned, target: "any" });
  return Object.fromEntries(Object.entries(checked).filter(([key]) => key in learned));
};

function positionOf(candidate: Candidate, job: Job): Position {
  const options = learnedBy(candidate);
  return { options, kernel: readKernel(options.kernel ?? job.kernel), scores: candidate.scores };
}

const familyOf = (candidate: Candidate): FamilyName =>
  leaves(parseKernel(learnedBy(candidate).kernel ?? "matern52"))[0].family;

/** Fewer rows say little of a kernel. Every site's share of them must be enough for its policy. */
const fewestSampled = ({ shards }: Facts): number =>
  Math.max(4000, ...shards.map(({ allows }) => 20 * shards.length * (allows?.minRows ?? 0)));
