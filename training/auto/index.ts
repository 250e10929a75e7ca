import { engines } from "../../shared/engines/index.ts";
import { inputError } from "../../shared/errors.ts";
import type { Federation } from "../../shared/federation.ts";
import { conflictIn, refuseConflicts } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { withChoices } from "../../shared/job/option-schemas.ts";
import { Budget } from "../budget.ts";
import type { TrainerOptions, Training } from "../trainer.ts";
import { runTrainer } from "../trainer.ts";
import type { Setting } from "./candidate.ts";
import { gatherFacts } from "./facts.ts";
import { fitWinner } from "./last-fit.ts";
import { optionsOf } from "./options.ts";
import { Pace } from "./pace.ts";
import { Race } from "./race.ts";
import { beatsBaseline, gainOver, isOfSeries } from "./ranking.ts";
import { Search } from "./search.ts";
import { chooseSplit } from "./split.ts";
import { NodesChanged, steadyNodes } from "./steady-nodes.ts";

/** After so many changes of the nodes, the search goes on whoever answers. */
const mostFreshStarts = 3;

/** `runTrainer` for a job with `--auto`. docs/auto.md describes the search. */
export async function chooseModel(job: Job, federation: Federation, options: TrainerOptions): Promise<Training> {
  const race = new Race(options);
  if (job.epsilon !== undefined) return chooseUnseen(job, race, federation, options);
  const budget = await Budget.open(job, federation, options);
  options.onEvent?.({ event: "choice", choice: race.choice({}, false) });
  const nodes = budget.guard(federation);
  const setting = await searchUntilSteady(job, race, nodes, budget, options.resume?.model.training.cohort.live);

  if (!race.winner) throw inputError(`--auto found no model. ${race.failure}`);
  reportOnWinner(race, setting);
  const last = await fitWinner(setting, race, nodes, options);
  if (last.model.auto) options.onEvent?.({ event: "choice", choice: last.model.auto });
  return {
    model: last.model,
    evaluations: race.counts.evaluations + last.evaluations,
    whitenedEvaluations: race.counts.whitenedEvaluations + last.whitenedEvaluations,
    rounds: (options.resume?.counts.rounds ?? 0) + budget.used.rounds,
  };
}

/** Any look at the rows would spend some of a private job's budget, so the engines' first proposal holds. */
async function chooseUnseen(given: Job, race: Race, nodes: Federation, options: TrainerOptions): Promise<Training> {
  const proposed = engines.flatMap((engine) => engine.proposes?.(given, undefined) ?? []).flatMap(({ small }) => small);
  const jobs = [...proposed, {}].map((each) => withChoices(given, each));
  const job = jobs.find((each) => !conflictIn(each)) ?? jobs[0];
  refuseConflicts(job);
  race.find("Under --epsilon no candidates are compared, so that the whole privacy budget goes to the model.");
  const { model, ...counts } = await runTrainer(job, nodes, options);
  const auto = race.choice(optionsOf(job), true);
  options.onEvent?.({ event: "choice", choice: auto });
  return { model: { ...model, auto }, ...counts };
}

async function searchUntilSteady(
  job: Job,
  race: Race,
  all: Federation,
  budget: Budget,
  cohort?: readonly string[],
): Promise<Setting> {
  for (let starts = 0; ; starts++) {
    const nodes = steadyNodes(all, starts === 0 ? cohort : undefined, starts < mostFreshStarts);
    try {
      const setting = await prepare(job, race, nodes, budget, starts > 0);
      await new Search(setting, race).run();
      return setting;
    } catch (error) {
      if (!(error instanceof NodesChanged)) throw error;
      race.find("A node came or went, so the candidates were compared afresh on the rows of those that answer.");
      race.startAfresh();
    }
  }
}

async function prepare(job: Job, race: Race, nodes: Federation, budget: Budget, isAgain: boolean): Promise<Setting> {
  const facts = await gatherFacts(job, nodes, budget, race.find);
  const pace = new Pace(job, facts, budget, race.notify, isAgain);
  const split = await chooseSplit(job, facts, nodes);
  race.split = split;
  race.notify(split.inWords);
  return { job, facts, split, nodes, budget, pace };
}

function reportOnWinner(race: Race, { job, split }: Setting): void {
  const { winner, baseline } = race;
  if (baseline && !race.hasContest) {
    race.find(`No candidate but the baseline could take all its steps. ${race.failure}`);
  } else if (baseline && !beatsBaseline(baseline, race.current, split)) {
    race.find(
      `No model predicts "${job.target}" clearly better than a constant does. As far as these inputs go, it looks like pure noise.`,
    );
  } else if (winner && baseline && isOfSeries(split) && (gainOver(winner.candidate, baseline) ?? 1) <= 0) {
    race.find(
      "The winner follows the series, but forecast its last stretch no better than a constant. Trust it near the rows only.",
    );
  }
  if (winner?.candidate.needsRows && winner.candidate.scores && split.mixing > 0.5) {
    race.find(
      "Each row held out was scored with its own node's rows alone. The nodes' rows lie among each other's, so with all of them the winner does better than its scores say.",
    );
  }
  if (job.holdout ?? job.folds)
    race.find("The rows of the final scores had a part in the choice, so those flatter the model a little.");
}
