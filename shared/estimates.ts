// Scores and their 95% intervals, from sums alone. docs/validation.md says how each is made.

import { sigmoid, z95 } from "./likelihoods/special.ts";
import { sum } from "./numerics/vectors.ts";
import { binCount, type Histogram, logOddsAt } from "./queries/histogram.ts";
import { lossNames, partsOfScores, type ScoresQuery } from "./queries/scores.ts";
import type { CalibrationBin, Estimate, Estimates } from "./scores.ts";

/** Wilson's interval. */
export function shareOf(value: number, rows: number): Estimate {
  const weight = z95 ** 2 / rows;
  const center = (value + weight / 2) / (1 + weight);
  const reach = Math.sqrt(weight * value * (1 - value) + weight ** 2 / 4) / (1 + weight);
  return { value, lower: Math.max(0, center - reach), upper: Math.min(1, center + reach) };
}

/** Student's 97.5% point, by its series in 1/ν, which is within 1% from ν = 4 on. */
export const t95 = (freedom: number) =>
  z95 + (z95 ** 3 + z95) / (4 * freedom) + (5 * z95 ** 5 + 16 * z95 ** 3 + 3 * z95) / (96 * freedom ** 2);

/** Fewer rows give no interval worth the name. */
export const fewestScored = 5;

/** A loss that cannot be negative is skewed, so its interval is made for the mean's logarithm. */
function meanOf(total: number, squares: number, rows: number, isPositive: boolean): Estimate {
  const value = total / rows;
  const reach = t95(rows - 1) * Math.sqrt(Math.max(0, squares / rows - value ** 2) / (rows - 1));
  if (!isPositive || value <= 0) return { value, lower: value - reach, upper: value + reach };
  return { value, lower: value * Math.exp(-reach / value), upper: value * Math.exp(reach / value) };
}

const rootOf = ({ value, lower, upper }: Estimate): Estimate => ({
  value: Math.sqrt(value),
  lower: Math.sqrt(lower),
  upper: Math.sqrt(upper),
});

const isUnder = (floor: number) => (count: number) => count > 0 && count < floor;

/** Each target's mean losses. A share is left out if it would give away a count under the floor. */
export function lossEstimates(query: ScoresQuery, reply: Float64Array, floor = 0): Estimates[] {
  const {
    rows: [rows],
    totals,
    squares,
  } = partsOfScores(query, reply);
  const { targets } = query.spec.frame;
  return targets.map(({ levels }, q) => {
    const entries = lossNames(query).flatMap((name, j): [string, Estimate][] => {
      const total = totals[j][q];
      if (name === "accuracy" || name === "coverage95")
        return [total, rows - total].some(isUnder(floor)) ? [] : [[name, shareOf(total / rows, rows)]];
      const mean = meanOf(total, squares[j * targets.length + q], rows, name !== "nlpd" || !!levels);
      return [name === "mse" ? ["rmse", rootOf(mean)] : [name, mean]];
    });
    return Object.fromEntries(entries);
  });
}

/** The area under the ROC curve, with rows of one bin counting as tied, and DeLong's standard error. */
function areaOf({ events, others }: Histogram) {
  const [positives, negatives] = [sum(events), sum(others)];
  let [eventsBelow, othersBelow, area, eventSquares, otherSquares] = [0, 0, 0, 0, 0];
  for (let bin = 0; bin < binCount; bin++) {
    const outranks = (othersBelow + others[bin] / 2) / negatives;
    const isOutranked = 1 - (eventsBelow + events[bin] / 2) / positives;
    area += (events[bin] * outranks) / positives;
    eventSquares += (events[bin] * outranks ** 2) / positives;
    otherSquares += (others[bin] * isOutranked ** 2) / negatives;
    eventsBelow += events[bin];
    othersBelow += others[bin];
  }
  const variance = (eventSquares - area ** 2) / (positives - 1) + (otherSquares - area ** 2) / (negatives - 1);
  return { area, error: Math.sqrt(Math.max(0, variance)), fewest: Math.min(positives, negatives) };
}

/**
 * The mean area of each label against the rest. The mean of their errors bounds its own. The interval is that of a share
 * with this error, or, where the labels are parted perfectly and the error is 0, that of a share of the rarest's rows.
 */
function meanAreaOf(histograms: readonly Histogram[]): Estimate {
  const areas = histograms.map(areaOf);
  const value = Math.min(1, sum(areas.map(({ area }) => area)) / areas.length);
  const error = sum(areas.map(({ error }) => error)) / areas.length;
  const rows = error > 1e-7 ? (value * (1 - value)) / error ** 2 : Math.min(...areas.map(({ fewest }) => fewest));
  return shareOf(value, rows);
}

/**
 * Logistic regression of the outcome on the predicted log odds x, by Newton's method, with Wald's intervals: the slope b
 * of a + b x, and the intercept a of a + x. Either is absent where it does not converge, as when the labels are parted.
 */
function recalibrationOf({ events, others }: Histogram): Estimates {
  function regress(hasSlope: boolean): Estimate | undefined {
    let [a, b] = [0, hasSlope ? 0 : 1];
    for (let step = 0; step < 50; step++) {
      let [ga, gb, haa, hab, hbb] = [0, 0, 0, 0, 0];
      for (let bin = 0; bin < binCount; bin++) {
        const [rows, x] = [events[bin] + others[bin], logOddsAt(bin + 0.5)];
        if (rows === 0) continue;
        const chance = sigmoid(a + b * x);
        const [residual, weight] = [events[bin] - rows * chance, rows * chance * (1 - chance)];
        [ga, gb] = [ga + residual, gb + residual * x];
        [haa, hab, hbb] = [haa + weight, hab + weight * x, hbb + weight * x * x];
      }
      const information = hasSlope ? hbb - hab ** 2 / haa : haa;
      if (!(information > 1e-9 * haa)) return undefined;
      const db = hasSlope ? (gb - (hab * ga) / haa) / information : 0;
      const da = (ga - hab * db) / haa;
      const [value, reach] = [hasSlope ? b : a, z95 / Math.sqrt(information)];
      if (Math.hypot(da, db) < 1e-9) return { value, lower: value - reach, upper: value + reach };
      const damping = Math.max(1, Math.hypot(da, db) / 2);
      [a, b] = [a + da / damping, b + db / damping];
    }
    return undefined;
  }
  const [calibrationIntercept, calibrationSlope] = [regress(false), regress(true)];
  return { ...(calibrationIntercept && { calibrationIntercept }), ...(calibrationSlope && { calibrationSlope }) };
}

const half = binCount / 2;

/** The false negatives, true positives, true negatives and false positives, at a probability of ½. */
const confusionOf = ({ events, others }: Histogram): number[] =>
  [events, others].flatMap((counts) => [sum(counts.subarray(0, half)), sum(counts.subarray(half))]);

/** What the rows' order tells. Nothing, if some label has too few rows. */
export function rankEstimates(histograms: readonly Histogram[], floor = 0): Estimates {
  const present = histograms.filter(({ events }) => sum(events) > 0);
  const fewest = Math.min(...present.flatMap(({ events, others }) => [sum(events), sum(others)]));
  if (present.length === 0 || fewest < Math.max(2, floor)) return {};
  const auc = meanAreaOf(present);
  if (histograms.length > 1) return { auc };
  const confusion = confusionOf(present[0]);
  const [missed, found, cleared, alarmed] = confusion;
  const atHalf = !confusion.some(isUnder(floor)) && {
    sensitivity: shareOf(found / (found + missed), found + missed),
    specificity: shareOf(cleared / (cleared + alarmed), cleared + alarmed),
  };
  return { auc, ...atHalf, ...recalibrationOf(present[0]) };
}

/**
 * About a tenth of the rows to a bin, and at least `floor` events and as many other rows. The bins part at ½ wherever
 * sensitivity and specificity are given, for a bin across ½, less those, could leave a small count.
 */
export function calibrationOf(histogram: Histogram, floor = 0): CalibrationBin[] {
  const { events, others } = histogram;
  const leastRows = Math.max(fewestScored, Math.floor((sum(events) + sum(others)) / 10));
  const count = (counts: Float64Array, start: number, end: number) => sum(counts.subarray(start, end));

  /** The upper edges of the bins of a range. What is left over joins the last. */
  function edgesWithin(start: number, end: number): number[] {
    const edges: number[] = [];
    let [hits, misses] = [0, 0];
    for (let bin = start; bin < end; bin++) {
      [hits, misses] = [hits + events[bin], misses + others[bin]];
      if (Math.min(hits, misses) < floor || hits + misses < leastRows) continue;
      edges.push(bin + 1);
      [hits, misses] = [0, 0];
    }
    return [...edges.slice(0, -1), end];
  }

  const partsAtHalf = !confusionOf(histogram).some(isUnder(floor));
  const edges = [
    0,
    ...(partsAtHalf ? [...edgesWithin(0, half), ...edgesWithin(half, binCount)] : edgesWithin(0, binCount)),
  ];
  const chanceAt = (edge: number) => (edge % binCount === 0 ? edge / binCount : sigmoid(logOddsAt(edge)));
  const expected = events.map((hits, bin) => (hits + others[bin]) * sigmoid(logOddsAt(bin + 0.5)));
  return edges.slice(1).flatMap((end, i) => {
    const [start, hits] = [edges[i], count(events, edges[i], end)];
    const rows = hits + count(others, start, end);
    if (rows === 0) return [];
    const predicted = count(expected, start, end) / rows;
    return {
      from: chanceAt(start),
      to: chanceAt(end),
      rows,
      events: hits,
      predicted,
      observed: shareOf(hits / rows, rows),
    };
  });
}
