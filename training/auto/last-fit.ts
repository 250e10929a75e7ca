import type { Candidate } from "../../shared/choice.ts";
import { times } from "../../shared/cost.ts";
import { engineOf } from "../../shared/engines/index.ts";
import { sampleFractions } from "../../shared/engines/start.ts";
import { assert } from "../../shared/errors.ts";
import type { Federation } from "../../shared/federation.ts";
import { allHave } from "../../shared/federation.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { conflictIn } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { jobSchema } from "../../shared/job/job.ts";
import { openAmong, withChoices } from "../../shared/job/option-schemas.ts";
import { defaultMostSteps } from "../descent.ts";
import type { TrainerOptions, Training } from "../trainer.ts";
import { JobTrainer, withScaledIntervals } from "../trainer.ts";
import { learnedIn, optionsOf, withinSiteLimits, withoutUndefined } from "./options.ts";
import type { Leader, Race } from "./race.ts";
import { intervalScaleFor } from "./ranking.ts";
import { givenHoldout } from "./split.ts";
import type { Setting } from "./trials.ts";

/** More steps seldom help a model whose detail is in the rows. */
const mostLocalSteps = 40;

/** The winner's options on all rows. It is a plain fit, so that those options give the same model again. */
export async function fitWinner(
  setting: Setting,
  race: Race,
  nodes: Federation,
  options: TrainerOptions,
): Promise<Training> {
  const { winner, standalone } = race;
  assert(winner, "a winner");
  const { onEvent, clock } = options;
  const job = lastJob(setting, winner);
  const other = standalone && standalone !== winner ? await onAllRows(setting, standalone, nodes) : undefined;
  const trainer = new JobTrainer(job, nodes, { onEvent, clock, budget: setting.budget });
  const { model, ...counts } = await trainer.conclude(await trainer.train());
  const { curve, converged } = model.training;
  // The budget may have ended it early.
  const taken = converged || curve.length === (job.steps ?? defaultMostSteps) ? job : { ...job, steps: curve.length };
  return {
    model: { ...model, auto: race.choice(optionsOf(taken), true), ...(other && { standalone: other }) },
    ...counts,
  };
}

function lastJob(setting: Setting, { candidate, model }: Leader): Job {
  const { job: given, facts, split, pace } = setting;
  const { kernel = "", noise } = learnedIn(model.spec);
  const { steps: validatedSteps, ...own } = jobSchema.parse({ ...model.job, ...candidate.options });
  const { holdoutBy, ...job } = withChoices(given, { ...own, kernel: withinSiteLimits(kernel, facts), noise });
  const rows = split.trainingRows + split.heldRows;

  const affordable = Math.max(0, pace.stepsWithin(job, rows, times(0.9 / (1 + (given.folds ?? 0)), pace.left)));
  // On many rows the first steps see a sample, which is too sparse for values that were learned from neighbors.
  const isSettled =
    candidate.needsRows && validatedSteps === 0 && sampleFractions(rows, model.spec.basis.size).length > 1;
  const steps = isSettled ? 0 : Math.min(affordable, candidate.needsRows ? mostLocalSteps : defaultMostSteps);
  const chosen = { ...job, ...((given.holdout ?? given.folds) && { holdoutBy }), ...openAmong(given, { steps }) };
  return withoutUndefined(calibrated(setting, chosen, candidate));
}

function calibrated({ job: given, facts, split }: Setting, job: Job, candidate: Candidate): Job {
  const scaled = { ...job, ...openAmong(given, { intervalScale: intervalScaleFor(candidate, split) }) };
  return candidate.scores && !conflictIn(scaled) && allHave(facts.shards, "extra calibration") ? scaled : job;
}

/** At the values that it has, calibrated, where one sum can do that. */
async function onAllRows(
  setting: Setting,
  { candidate, model }: Leader,
  nodes: Federation,
): Promise<ModelData["standalone"]> {
  const { spec, summary } = model;
  const { singlePass } = engineOf(spec);
  if (!singlePass) return { job: model.job, spec, summary };
  const job = calibrated(setting, model.job, candidate);
  const scaled = withScaledIntervals(spec, job.intervalScale ?? 1);
  const holdout = givenHoldout(setting.job);
  const { total } = await nodes.sum(
    singlePass.query({ ...scaled, frame: { ...spec.frame, ...(holdout && { holdout }) } }),
  );
  return { job, spec: scaled, summary: total };
}
