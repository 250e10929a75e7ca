// A model that `--auto` chose may need the rows. Its file then holds a second one, which does not.
import { engineOf } from "../shared/engines/index.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { formatNumber } from "../shared/text.ts";

type Notify = (message: string) => void;

export const needsRows = ({ spec }: Pick<ModelData, "spec">): boolean =>
  engineOf(spec).local?.(spec).needsRows ?? false;

/** The standalone member as a model of its own. The scores in `training` are the winner's, and stay behind. */
export function standaloneOf({ standalone, training }: ModelData): ModelData | undefined {
  const { holdout: _holdout, validation: _validation, ...ofBoth } = training;
  return standalone && { ...standalone, training: ofBoth };
}

/** What is lost without the rows, as a sentence after a space, if both members were scored. */
function costInWords({ auto }: ModelData): string {
  const [best, alone] = [auto?.winner, auto?.standalone].map((place) => auto?.tried[place ?? -1]?.scores);
  for (const [score, name] of Object.entries({ rmse: "RMSE", nlpd: "log loss" })) {
    const [withRows, without] = [best?.[score], alone?.[score]];
    if (withRows === undefined || without === undefined) continue;
    return ` In validation its ${name} was ${formatNumber(without)}, against ${formatNumber(withRows)} with the rows.`;
  }
  return "";
}

export const howToGiveRows = "Give --data or --join to use the rows.";

/** The best that the file can do alone. `reason` is a sentence that says why the rows are not used. */
export function withoutRows(model: ModelData, notify: Notify, reason = "", remedy = howToGiveRows): ModelData {
  const [{ spec }, standalone] = [model, standaloneOf(model)];
  if (standalone) {
    const why = reason || `This ${spec.method} model predicts best from the training rows, which are not here.`;
    notify(`${why} The standalone model in its file is used instead.${costInWords(model)} ${remedy}`.trim());
  } else if (needsRows(model)) {
    const part = `its global part answers${spec.basis.size === 0 ? ", which is only the mean" : ""}`;
    const outcome = `This ${spec.method} model keeps its detail in the nodes' rows, so ${part}, with wider intervals.`;
    notify(`${reason} ${outcome} ${remedy}`.trim());
  }
  return standalone ?? model;
}

/** The options that steer a search or end a fit early. They say nothing of the model that comes of it. */
export const searchOptions = ["auto", "standalone", "timeBudget", "maxBytes"] as const;

export const withoutSearch = (job: ModelData["job"]): ModelData["job"] => {
  const { auto: _auto, standalone: _standalone, timeBudget: _timeBudget, maxBytes: _maxBytes, ...rest } = job;
  return rest;
};

/** The model that goes on with other rows, as in `update` or a stream. It keeps nothing that was true of the old ones only. */
export function forOtherRows(model: ModelData, notify: Notify): ModelData {
  const reason = `This ${model.spec.method} model predicts from the rows that it was fitted to, and cannot take others.`;
  const remedy = "For the best model, run --auto again on all the rows.";
  const { job, spec, summary, training } = model.standalone ? withoutRows(model, notify, reason, remedy) : model;
  return { job: withoutSearch(job), spec, summary, training };
}
