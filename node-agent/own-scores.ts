import type { OwnScoresEvent } from "../options/events.ts";
import { fewestScored, lossEstimates, rankEstimates } from "../shared/estimates.ts";
import { type HistogramQuery, partsOfHistogram } from "../shared/queries/histogram.ts";
import { kindOf } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { labelsIn, partsOfScores, type ScoresQuery, scores } from "../shared/queries/scores.ts";
import { allScoreEntries, validationInWords } from "../shared/validation-text.ts";

const asksForScores = (query: Query): query is ScoresQuery => kindOf(query) === scores;

/**
 * How the model does on this site's rows alone, if that is what `reply` holds. It is for the site's own log. The
 * histogram is made here and goes nowhere, so a site sees its AUC whatever it lets the coordinator ask.
 */
export async function ownScores(
  query: Query,
  reply: Float64Array,
  compute: (query: Query) => Promise<Float64Array>,
): Promise<OwnScoresEvent | undefined> {
  if (!asksForScores(query) || !query.inDetail) return undefined;
  const { spec, summary, others } = query;
  const [rows] = partsOfScores(query, reply).rows;
  if (rows < fewestScored) return undefined;
  const each = lossEstimates(query, reply);
  const ranking: HistogramQuery = { kind: "histogram", spec, summary, others };
  const ranked = labelsIn(spec).length > 0 && rankEstimates(partsOfHistogram(ranking, await compute(ranking)).each);
  const own = {
    rows,
    scores: { ...each[0], ...ranked },
    ...(each.length > 1 && { targets: Object.fromEntries(spec.frame.targets.map(({ name }, q) => [name, each[q]])) }),
  };
  const method = validationInWords({ rows, ...(others && { folds: others.length + 1 }) });
  const listed = allScoreEntries(own).map((entry) => entry.join(" "));
  return { event: "scores", ...own, message: `This site's own scores, on its ${method}: ${listed.join("; ")}.` };
}
