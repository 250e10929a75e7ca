import { isLackOfCapability } from "../protocol/capabilities.ts";
import { OverBudget } from "../shared/cost.ts";
import type { Notify } from "../shared/engines/trainer.ts";
import { isRefusal } from "../shared/errors.ts";
import { calibrationOf, fewestScored, lossEstimates, rankEstimates } from "../shared/estimates.ts";
import { isSameCohort, type Nodes, type Sum } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { isNumerical } from "../shared/numerical.ts";
import { type HistogramQuery, partsOfHistogram } from "../shared/queries/histogram.ts";
import {
  floorSteps,
  labelsIn,
  lossNames,
  partsOfScores,
  type ScoredModels,
  type ScoresQuery,
} from "../shared/queries/scores.ts";
import { joinTargets, meanLosses, type Scores, type Validation } from "../shared/scores.ts";
import { cohortTable } from "./cohort-table.ts";

type Scored = Pick<ModelData["training"], "holdout" | "validation">;

/** Asks the nodes how `scored` predicts the rows held out. What goes wrong here must not cost everybody the model. */
export async function validate(model: ModelData, scored: ScoredModels, nodes: Nodes, notify: Notify): Promise<Scored> {
  try {
    return await new Validator(model, scored, nodes, notify).run();
  } catch (error) {
    if (isNumerical(error)) notify("The rows held out could not be scored, since some of their losses are not finite.");
    else if (isDeclined(error) || error instanceof OverBudget)
      notify(`The rows held out were not scored. ${error.message}`);
    else throw error;
    return {};
  }
}

/** A site will not, or its release cannot. */
export const isDeclined = (error: unknown): error is Error => isRefusal(error) || isLackOfCapability(error);

class Validator {
  readonly #model: ModelData;
  readonly #scored: ScoredModels;
  readonly #nodes: Nodes;
  readonly #notify: Notify;

  constructor(model: ModelData, scored: ScoredModels, nodes: Nodes, notify: Notify) {
    this.#model = model;
    this.#scored = scored;
    this.#nodes = nodes;
    this.#notify = notify;
  }

  async run(): Promise<Scored> {
    const { spec, others } = this.#scored;
    const [query, answer] = await this.#sumLosses();
    const {
      rows: [rows],
      floors = [],
    } = partsOfScores(query, answer.total);
    const floor = floorSteps.findLast((_, step) => floors[step] > 0) ?? 0;
    if (rows === 0 || rows < floor) {
      const by = spec.frame.holdout?.by;
      const what = rows > 0 ? `Fewer than ${floor} rows` : by === undefined ? "No row" : `No value of "${by}"`;
      this.#notify(`${what} happened to be held out, so there are no scores. Raise --holdout, or change --seed.`);
      return {};
    }
    const { live, standIns } = this.#model.training.cohort;
    const absent = [...live, ...standIns].filter((id) => !answer.cohort.live.includes(id));
    if (absent.length > 0)
      this.#notify(`The scores leave out the rows held out by ${absent.join(", ")}, which did not answer.`);
    const isEnough = rows >= fewestScored;
    if (!isEnough) this.#notify(`The scores have no intervals, since fewer than ${fewestScored} rows were scored.`);
    return {
      ...(!others && { holdout: meansOf(query, answer.total) }),
      ...(query.inDetail && isEnough && { validation: await this.#inDetail(query, answer, floor) }),
    };
  }

  async #sumLosses(): Promise<[ScoresQuery, Sum]> {
    const plain: ScoresQuery = { kind: "scores", ...this.#scored };
    const detailed: ScoresQuery = { ...plain, inDetail: true };
    try {
      return [detailed, await this.#nodes.sum(detailed)];
    } catch (error) {
      if (!isLackOfCapability(error) || plain.others) throw error;
      this.#notify(`The scores come without intervals, AUC or a table of the cohort. ${error.message}`);
      return [plain, await this.#nodes.sum(plain)];
    }
  }

  async #inDetail(query: ScoresQuery, answer: Sum, floor: number): Promise<Validation> {
    const { spec, others } = query;
    const each = lossEstimates(query, answer.total, floor);
    const histograms = labelsIn(spec).length > 0 ? await this.#sumHistograms(answer) : undefined;
    const ranked = histograms ? rankEstimates(histograms, floor) : {};
    const isBinary = labelsIn(spec).length === 2;
    const scores = { ...each[0], ...ranked };

    const expected = [
      labelsIn(spec).length > 0 ? "accuracy" : "coverage95",
      ...(histograms ? (isBinary ? ["auc", "sensitivity", "specificity"] : ["auc"]) : []),
    ];
    const lacking = expected.filter((name) => !scores[name]);
    if (lacking.length > 0) {
      const reason = `would rest on a count of fewer than ${Math.max(2, floor)} rows`;
      this.#notify(`The validation leaves out what ${reason}: ${lacking.join(", ")}.`);
    }
    const by = spec.frame.holdout?.by;
    return {
      rows: partsOfScores(query, answer.total).rows[0],
      ...(others && { folds: others.length + 1 }),
      ...(by !== undefined && { by }),
      ...(floor > 1 && { floor }),
      scores,
      ...(each.length > 1 && { targets: Object.fromEntries(spec.frame.targets.map(({ name }, q) => [name, each[q]])) }),
      ...(histograms && isBinary && ranked.auc && { calibration: calibrationOf(histograms[0], floor) }),
      cohort: cohortTable(query, answer.total, floor),
    };
  }

  async #sumHistograms(losses: Sum) {
    const query: HistogramQuery = { kind: "histogram", ...this.#scored };
    const lack = "There is no AUC, sensitivity, specificity or calibration.";
    try {
      const { total, cohort } = await this.#nodes.sum(query);
      if (isSameCohort(cohort, losses.cohort)) return partsOfHistogram(query, total).each;
      this.#notify(`${lack} A node came or went while the rows were scored.`);
    } catch (error) {
      if (!isDeclined(error)) throw error;
      const remedy = 'They need "histogram" among the queries of every policy, and --secure where a site has a floor.';
      this.#notify(`${lack} ${error.message} ${remedy}`);
    }
    return undefined;
  }
}

/** As `evaluate` gives them. */
export function meansOf(query: ScoresQuery, total: Float64Array): Scores {
  const {
    rows: [rows],
    totals,
  } = partsOfScores(query, total);
  const { targets } = query.spec.frame;
  const names = lossNames({ ...query, inDetail: undefined });
  return joinTargets(
    targets,
    targets.map((_, q) =>
      meanLosses(
        names.map((name, j) => [name, totals[j][q]]),
        rows,
      ),
    ),
  );
}
