import { trainingColumns } from "../shared/frame.ts";
import { sum } from "../shared/numerics/vectors.ts";
import { givesAway, labelsIn, partsOfScores, type ScoresQuery } from "../shared/queries/scores.ts";
import { type CohortTable, type Count, fewerThan } from "../shared/scores.ts";

const withheld = "withheld";

const shown = (count: number, floor: number): Count => (count > 0 && count < floor ? fewerThan(floor) : count);

/**
 * Counts whose total is known. Beside small ones a large one is hidden: the first, since hiding the smallest would
 * bound it by those that are shown.
 */
export function cellsOf(counts: readonly number[], total: number, floor: number): Count[] {
  const small = counts.filter((count) => shown(count, floor) !== count);
  // A site outside a secure sum sends none of its counts if one is small, and the rest then fall short.
  const isWhole = sum(counts) === total;
  if (isWhole && small.length === 0) return [...counts];
  const large = counts.findIndex((count) => count >= floor);
  const hasRoom = large >= 0 && sum(small) + counts[large] > small.length + floor;
  return counts.map((count, i) => (isWhole && hasRoom && i !== large ? shown(count, floor) : withheld));
}

/** The counts of exclusions and labels, with none under the floor, and none from which such a one follows. */
export function cohortTable(query: ScoresQuery, total: Float64Array, floor: number): CohortTable {
  const { rows, trainedLabels, scoredLabels, missing, counts } = partsOfScores(query, total);
  const [[scored], [trained, leftOut, silentSites]] = [rows, counts];

  function exclusions(): Pick<CohortTable, "read" | "excluded"> {
    const isSafe = shown(leftOut, floor) === leftOut && !givesAway(leftOut, missing, floor);
    if (isSafe && silentSites === 0) return { read: trained + scored + leftOut, excluded: leftOut };
    const least = isSafe ? leftOut : Math.max(...missing);
    if (least >= floor) return { read: withheld, excluded: `at least ${least}` };
    if (leftOut === 0) return { read: withheld, excluded: fewerThan(silentSites * (floor - 1) + 1) };
    return { read: withheld, excluded: silentSites === 0 && leftOut < floor ? shown(leftOut, floor) : withheld };
  }

  const labels = labelsIn(query.spec);
  const byLabel = (each: Float64Array, all: number) =>
    Object.fromEntries(cellsOf([...each], all, floor).map((cell, label) => [labels[label], cell]));
  const lacking = trainingColumns(query.spec.frame).flatMap(({ name }, column) =>
    missing[column] > 0 ? [[name, shown(missing[column], floor)]] : [],
  );
  return {
    ...exclusions(),
    missing: Object.fromEntries(lacking),
    ...(labels.length > 0 && { labels: byLabel(scoredLabels, scored) }),
    ...(!query.others && { trained }),
    ...(!query.others && labels.length > 0 && { trainedLabels: byLabel(trainedLabels, trained) }),
  };
}
