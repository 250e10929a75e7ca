import type { Candidate } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { times } from "../../shared/cost.ts";
import { engineOf } from "../../shared/engines/index.ts";
import { assert } from "../../shared/errors.ts";
import type { Federation } from "../../shared/federation.ts";
import { isSameCohort } from "../../shared/federation.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { withScaledIntervals } from "../../shared/hyperparameters.ts";
import type { Job } from "../../shared/job/job.ts";
import { withChoices } from "../../shared/job/option-schemas.ts";
import { replyLayout } from "../../shared/queries/index.ts";
import { rowsIn } from "../../shared/queries/layout.ts";
import type { Spec } from "../../shared/spec.ts";
import { defaultMostSteps } from "../descent.ts";
import type { TrainerOptions, Training } from "../trainer.ts";
import { JobTrainer } from "../trainer.ts";
import { calibrated, remarkOnIntervals } from "./calibration.ts";
import type { Setting } from "./candidate.ts";
import { isOfCandidate } from "./candidate.ts";
import { givenHoldout } from "./facts.ts";
import { carriesValues, learnedIn, optionsOf, withinSiteLimits, withoutUndefined } from "./options.ts";
import { fewestStepsAgain } from "./pace.ts";
import type { Leader, Race } from "./race.ts";

/** More steps seldom help a model whose detail is in the rows. */
const mostLocalSteps = 40;

/** The user wants the last fit's own scores. */
const isScored = ({ holdout, folds }: Job) => (holdout ?? folds) !== undefined;

/** In nats a row: what chance, other rows and the calibration may take off the evidence. */
const toleratedLoss = ({ rows = 1 }: Candidate, { intervalScale = 1 }: Job) =>
  0.05 + 1.5 / Math.sqrt(rows) + Math.log(intervalScale) + 0.5 * (intervalScale ** -2 - 1);

/** The winner's options on all rows. It is a plain fit, so that those options give the same model again. */
export async function fitWinner(
  setting: Setting,
  race: Race,
  nodes: Federation,
  options: TrainerOptions,
): Promise<Training> {
  const { winner, standalone } = race;
  assert(winner, "a winner");
  const other = standalone && standalone !== winner && (await onAllRows(setting, standalone, nodes));
  const concluded = (model: ModelData, chosen: Job, isRough = false): ModelData => {
    const remark = remarkOnIntervals(setting, winner.candidate, chosen);
    if (remark) race.find(remark);
    return {
      ...model,
      auto: { ...race.choice(optionsOf(chosen), true), ...(isRough && { isRough }) },
      ...(other && { standalone: { job: other.job, spec: other.spec, summary: other.summary } }),
    };
  };

  const job = lastJob(setting, winner);
  let obstacle = "The budget left too few steps for it.";
  try {
    if (job) {
      const trainer = new JobTrainer(job, nodes, {
        onEvent: options.onEvent,
        clock: options.clock,
        budget: setting.budget,
      });
      const { model, ...counts } = await trainer.conclude(await trainer.train());
      const { objective, rows, curve, cohort } = model.training;
      const isComparable =
        !isScored(job) && isSameCohort(cohort, winner.model.training.cohort) && !winner.candidate.sample;
      const chosen = trainer.isCutShort ? { ...job, steps: curve.length } : job;
      if (!isComparable || objective / rows > (winner.candidate.evidence ?? 0) - toleratedLoss(winner.candidate, job))
        return { model: concluded(model, chosen), ...counts };
      obstacle = "Its inducing points found a much worse optimum.";
    }
  } catch (error) {
    if (!isOfCandidate(error)) throw error;
    obstacle = error.message;
  }
  const model = await onAllRows(setting, winner, nodes);
  const lack = model === winner.model ? "It has not learned from the rows held out" : "It keeps the values that it had";
  race.find(
    `The winner could not be fitted afresh. ${obstacle} ${lack}${isScored(setting.job) ? ", and has no final scores" : ""}.`,
  );
  const chosen = { ...model.job, steps: model.training.curve.length };
  return { model: concluded(model, chosen, true), evaluations: 0, whitenedEvaluations: 0, rounds: 0 };
}

/** Undefined if its inducing points, which start afresh, could not get far enough. */
function lastJob(setting: Setting, { candidate, model }: Leader): Job | undefined {
  const { job: given, facts, split, pace } = setting;
  const { kernel = "", noise } = learnedIn(model.spec, given);
  const { holdoutBy, ...job } = withChoices(given, { ...model.job, kernel: withinSiteLimits(kernel, facts), noise });
  const rows = split.trainingRows + split.heldRows;

  const stepsWithin = (cost: Cost) =>
    Math.max(0, pace.stepsWithin(job, rows, times(0.9 / (1 + (given.folds ?? 0)), cost)));
  const fewest = fewestStepsAgain(model);
  const affordable = Math.max(stepsWithin(pace.left), Math.min(2 * fewest, stepsWithin(pace.leftWithSlack)));
  if (affordable < fewest && !isScored(given)) return undefined;
  // A local model that won with no step was validated and calibrated at those very values.
  const isSettled = candidate.needsRows && model.training.curve.length === 0 && carriesValues(given);
  const steps = isSettled ? 0 : Math.min(affordable, candidate.needsRows ? mostLocalSteps : defaultMostSteps);
  const chosen = { ...job, ...(isScored(given) && { holdoutBy }), steps: given.steps ?? steps };
  return withoutUndefined(calibrated(setting, chosen, candidate));
}

/** At the values that it has, and calibrated, where one sum can do that. Otherwise it stays as it is. */
async function onAllRows(setting: Setting, { candidate, model }: Leader, nodes: Federation): Promise<ModelData> {
  const { singlePass } = engineOf(model.spec);
  if (!singlePass) return model;
  const job = calibrated(setting, model.job, candidate);

  const spec: Spec = job.intervalScale
    ? { ...withScaledIntervals(model.spec, job.intervalScale), isCalibrated: true }
    : model.spec;
  const holdout = givenHoldout(setting.job);
  try {
    const query = singlePass.query({ ...spec, frame: { ...spec.frame, ...(holdout && { holdout }) } });
    const { total, cohort, shardRows = [] } = await nodes.sum(query);
    const rows = rowsIn(replyLayout(query), total) ?? model.training.rows;
    const training = {
      ...model.training,
      objective: singlePass.objective(spec, total),
      rows,
      cohort,
      shardRows: [...shardRows].sort(),
    };
    return { job, spec, summary: total, training };
  } catch (error) {
    if (!isOfCandidate(error)) throw error;
    return model;
  }
}
