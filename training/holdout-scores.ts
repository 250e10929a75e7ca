import type { Notify } from "../shared/engines/trainer.ts";
import { isRefusal } from "../shared/errors.ts";
import type { Nodes } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Holdout } from "../shared/holdout.ts";
import { unlessNumerical } from "../shared/numerical.ts";
import { splitReply } from "../shared/queries/layout.ts";
import { lossNames, type ScoresQuery, scores } from "../shared/queries/scores.ts";
import { joinTargets, meanLosses } from "../shared/scores.ts";

/** The model with its scores on any rows that the nodes held out. It then forgets which, so that all rows serve it later. */
export async function withHoldoutScores(model: ModelData, nodes: Nodes, notify: Notify): Promise<ModelData> {
  const { holdout: held, ...frame } = model.spec.frame;
  if (!held) return model;
  const holdout = await scoreHeldOut(model, held, nodes, notify).catch((error) => {
    // A site may have rows enough to train on and too few to score, which must not cost everybody the model.
    if (!isRefusal(error)) throw error;
    notify(`The rows held out were not scored. ${error.message}`);
  });
  return { ...model, spec: { ...model.spec, frame }, training: { ...model.training, ...(holdout ? { holdout } : {}) } };
}

async function scoreHeldOut({ spec, summary, training }: ModelData, holdout: Holdout, nodes: Nodes, notify: Notify) {
  const { targets } = spec.frame;
  const query: ScoresQuery = { kind: "scores", spec, summary };
  const answer = await unlessNumerical(nodes.sum(query));
  if (!answer) {
    notify("The rows held out could not be scored, since some of their losses are not finite.");
    return undefined;
  }
  const [[rows], ...totals] = splitReply(scores.layout(query), answer.total).segments;
  if (rows === 0) {
    const what = holdout.by === undefined ? "row" : `value of "${holdout.by}"`;
    notify(`No ${what} happened to be held out, so there are no scores. Raise --holdout, or change --seed.`);
    return undefined;
  }
  const { live, standIns } = training.cohort;
  const absent = [...live, ...standIns].filter((id) => !answer.cohort.live.includes(id));
  if (absent.length > 0)
    notify(`The scores leave out the rows held out by ${absent.join(", ")}, which did not answer.`);
  const each = targets.map((_, q) =>
    meanLosses(
      lossNames(spec).map((name, j) => [name, totals[j][q]]),
      rows,
    ),
  );
  return joinTargets(targets, each);
}
