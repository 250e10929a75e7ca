import type { Matrix } from "../../compute/index.ts";
import { coordinateCenters, coordinateScales, type Frame } from "../../shared/frame.ts";
import { median, sum } from "../../shared/numerics/vectors.ts";
import { formatCount, formatNumber, plural } from "../../shared/text.ts";
import type { Proximity } from "../types.ts";
import { ok, risk, smallestGroup, type Verdict } from "./findings.ts";

// In standard deviations.
const rounding = 1e-6;
const nearby = 0.05;
/** A point isolates a row that is within this share of its distance to the fifth nearest. */
const isolation = 0.1;

/** Keeps each inducing point's distances to its five nearest rows, as the rows go by. */
export class NearestRows {
  readonly #frame: Frame;
  readonly #scales: number[];
  /** Centered, as the rows are. */
  readonly #points: number[][];
  /** [points][5], in rising order. */
  readonly #distances: Float64Array[];

  constructor(frame: Frame, points: readonly number[][]) {
    const centers = coordinateCenters(frame);
    this.#frame = frame;
    this.#scales = coordinateScales(frame);
    this.#points = points.map((point) => point.map((value, d) => value - centers[d]));
    this.#distances = points.map(() => new Float64Array(smallestGroup).fill(Infinity));
  }

  add({ data, rows, cols, rowStride }: Matrix): void {
    const scales = this.#scales;
    for (const [m, point] of this.#points.entries()) {
      const nearest = this.#distances[m];
      for (let i = 0; i < rows; i++) {
        const fifth = nearest[smallestGroup - 1];
        let distance = 0;
        for (let d = 0; d < cols && distance < fifth; d++) {
          distance = Math.max(distance, Math.abs(data[i * rowStride + d] - point[d]) / scales[d]);
        }
        if (distance < fifth) nearest.fill(distance, -1).sort();
      }
    }
  }

  measure(): Proximity {
    const each = this.#distances.map((nearest) => ({ first: nearest[0], fifth: nearest[smallestGroup - 1] }));
    const near = each.filter(({ first }) => first <= nearby);
    // Inputs that five rows share are nobody's own.
    const unshared = near.filter(({ fifth }) => fifth > rounding);
    const firsts = each.map(({ first }) => first);
    return {
      points: each.length,
      exact: unshared.filter(({ first }) => first <= rounding).length,
      near: near.length,
      isolating: unshared.filter(({ first, fifth }) => first <= isolation * fifth).length,
      nearest: Math.min(...firsts),
      median: median(firsts),
    };
  }

  judge({ points, exact, near, isolating, nearest, median }: Proximity): Verdict {
    const measured =
      `Of ${plural(points, "inducing point")}, ${formatCount(near)} lie within ${nearby} standard deviations of one of these rows in every input. ` +
      `The nearest is ${formatNumber(nearest)} from a row, and the median one ${formatNumber(median)}.`;
    const advice =
      "Fit again with fewer points, or give --inducing a file of points that are no rows, with --fix inducing.";
    if (exact > 0) return risk(`${measured} Points that are a row's inputs, exactly: ${formatCount(exact)}.`, advice);
    // Where rows are scattered at random in D dimensions, each of the four nearest lies that close with the chance 0.1^D.
    const dimensions = sum(
      this.#frame.inputs.map(({ kind }) => ({ category: 0, sphere: 2, number: 1, time: 1 })[kind]),
    );
    const byChance = points * (1 - (1 - isolation ** Math.max(1, dimensions)) ** (smallestGroup - 1));
    if (isolating <= byChance + 3 * Math.sqrt(byChance)) {
      return ok(`${measured} No more of them sit on a single row than chance would put there.`);
    }
    return risk(
      `${measured} Points that sit on a single row, and so give its inputs away: ${formatCount(isolating)}.`,
      advice,
    );
  }
}
