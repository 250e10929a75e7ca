import type { Frame } from "../../shared/frame.ts";
import { isFold } from "../../shared/holdout.ts";
import { plural } from "../../shared/text.ts";
import { defaultQueries, refusal, type SitePolicy } from "./rules.ts";

/** Refuses from the first query on what the site would refuse in the end, so that no rows are held out in vain. */
export async function checkHoldout(
  { queries = defaultQueries, minRows }: SitePolicy,
  frame: Frame,
  leastInFold: number,
  count: (frame: Frame) => Promise<number>,
): Promise<void> {
  const { holdout } = frame;
  if (!holdout) return;
  if (!queries.includes("scores")) throw refusal("queries", `it does not answer "scores" queries`);
  if (Math.max(minRows, leastInFold) === 0) return;
  const { seed, by } = holdout;
  const [trained, all] = [await count(frame), await count({ ...frame, holdout: { folds: 2, seed, by } })];
  const needed = `an answer must cover at least ${plural(minRows, "complete row")}`;
  if (!("folds" in holdout)) {
    if (Math.min(trained, all - trained) >= minRows) return;
    const reason = `${needed}, and --holdout leaves fewer on one side. --folds scores all of a site's rows together`;
    throw refusal("minRows", reason, `It would hold out ${all - trained} of ${all}.`);
  }
  const inFold = isFold(holdout) ? all - trained : all / holdout.folds;
  if (all - Math.ceil(inFold) < minRows)
    throw refusal("minRows", `${needed}, and a fold's model would have fewer. Give more --folds`, `It has ${all}.`);
  // The sums with and without a fold differ by the sums of that fold's rows.
  if (inFold > 0 && inFold < leastInFold)
    throw refusal("minCellRows", `a fold would have fewer than ${leastInFold} rows. Give fewer --folds, or --secure`);
}
