import { Matrix } from "../compute/index.ts";
import { type ComplexVector, oversample } from "../shared/numerics/fourier.ts";
import { regress } from "../shared/numerics/least-squares.ts";
import { median } from "../shared/numerics/vectors.ts";
import { rangeInDeviations, trendTerms } from "../shared/queries/periodogram.ts";

/** Frequencies are in cycles over the stretch that was summed. */
export interface Peak {
  readonly frequency: number;
  /** How many of them the rows cover, gaps aside. */
  readonly cycles: number;
  /** How far off the frequency may well be. */
  readonly error: number;
  /** Half the squared amplitude, in the residual's units. */
  readonly variance: number;
  /** The chance that noise at the spectrum's local level has such a peak just here. */
  readonly chance: number;
  /** The same for a peak anywhere. */
  readonly falseAlarm: number;
}

/** One cycle more or less over evenly spread rows, which span √12 standard deviations. */
export const resolution = rangeInDeviations / Math.sqrt(12);

const oversampling = 8;
const pointsPerCycle = oversampling * resolution;
/** Below this many cycles, the trend has taken most of the power. */
const cyclesInTrend = 2;
const fewestCycles = 1.5;
/** The independent frequencies to either side of a peak that give its local level. */
const neighbors = 24;
const eulerGamma = 0.5772156649;

/** The periodogram of unevenly spaced rows, on a fine grid of frequencies. */
export class Spectrum {
  readonly #sums: ComplexVector;
  /** The transforms of 1, the place, its square and so on. The first is the window, W. */
  readonly #powers: readonly ComplexVector[];
  /** Their normal equations, with two rows to spare for a wave. */
  readonly #trendGram = Matrix.zeros(trendTerms + 2, trendTerms + 2);
  readonly #rows: number;
  readonly #power: Float64Array;
  /** The share of a cycle's power that shows at each distance from it. */
  readonly #leakage: Float64Array;
  /** The grid points to one independent frequency. Gaps make them more. */
  readonly #width: number;

  constructor(sums: ComplexVector, window: ComplexVector) {
    const squares = ({ re, im }: ComplexVector) => re.map((real, i) => real ** 2 + im[i] ** 2);
    this.#rows = window.re[0];
    this.#sums = oversample(sums, oversampling);
    this.#powers = Array.from({ length: trendTerms }, (_, power) => oversample(window, oversampling, power));
    const moments = Array.from({ length: 2 * trendTerms - 1 }, (_, power) => oversample(window, 1, power).re[0]);
    for (let i = 0; i < trendTerms; i++) for (let j = 0; j <= i; j++) this.#trendGram.set(i, j, moments[i + j]);
    this.#power = squares(this.#sums);
    this.#leakage = squares(this.#powers[0]).map((power) => power / this.#rows ** 2);
    // Rows at random places leak 1/rows to every frequency, which is no gap.
    const near = this.#leakage.subarray(0, 12 * oversampling);
    this.#width = Math.max(
      pointsPerCycle,
      near.reduce((total, share) => total + 2 * (share - 1 / this.#rows), -1),
    );
  }

  /** The likeliest first. None is a sidelobe or an alias of another. */
  peaks(most: number): Peak[] {
    const power = this.#power;
    const end = power.length - 2 * oversampling;
    const maxima: number[] = [];
    for (let at = 0; at < end; at++)
      if (power[at] > power[at + 1] && power[at] >= (power[at - 1] ?? 0)) maxima.push(at);
    // Aliases of regular sampling are equally high, and the slowest of them is to win.
    const height = (at: number) => power[at] / (1 + at) ** 0.1;
    maxima.sort((a, b) => height(b) - height(a));
    return maxima
      .flatMap((at, rank) => {
        if (at < fewestCycles * pointsPerCycle || this.#isOrdinary(at)) return [];
        let leaked = 0;
        for (let i = 0; i < rank; i++)
          leaked += power[maxima[i]] * (this.#leakage[Math.abs(at - maxima[i])] + this.#leakage[at + maxima[i]]);
        return leaked < power[at] / 2 ? this.#peakAt(at, (1 - Math.sqrt(leaked / power[at])) ** 2) : [];
      })
      .sort((a, b) => a.falseAlarm - b.falseAlarm)
      .slice(0, most);
  }

  /** Most peaks of a long spectrum are not worth a closer look. */
  #isOrdinary(at: number): boolean {
    const around = [-8, -6, -4, -2, 2, 4, 6, 8].map((steps) => this.#power[Math.round(at + steps * this.#width)] ?? 0);
    return at > neighbors * this.#width && this.#power[at] < 4 * median(around);
  }

  /** `own`: the share of its power that higher peaks do not account for. */
  #peakAt(at: number, own: number): Peak {
    const [before, top, after] = this.#power.subarray(at - 1, at + 2);
    const { power, leftAt } = this.#fitWave(at);
    const { level, count } = this.#levelAround(at, leftAt);
    const ratio = (own * power) / level;
    // The tail of the F distribution whose log has the same mean and variance as that of the ratio.
    const chance = count > 0 ? (1 + ratio / count) ** -(count + 0.5) : 1;
    // Each octave gets an equal part of the risk. A search between the independent frequencies about triples it.
    const trials = 3 * (at / pointsPerCycle) * Math.max(1, Math.log(this.#power.length / pointsPerCycle));
    return {
      frequency: (at + (after - before) / (2 * (2 * top - before - after))) / oversampling,
      cycles: at / this.#width,
      // Three standard errors, and what the trend and other peaks may shift it by.
      error: resolution * Math.min(0.5, 1.2 / Math.sqrt(ratio || 1) + Math.max(0.02, (0.5 * pointsPerCycle) / at)),
      variance: (2 * top) / this.#rows ** 2,
      chance,
      falseAlarm: chance * trials,
    };
  }

  /**
   * The noise's power at a peak, from a power law through its neighbors once the peak's own wave is taken out.
   * It is as certain as a mean of `count` independent powers.
   */
  #levelAround(at: number, powerAt: (other: number) => number): { level: number; count: number } {
    const step = Math.max(1, Math.floor(this.#width / 4));
    const reach = neighbors * this.#width;
    const first = Math.ceil(Math.max(cyclesInTrend * this.#width, at - reach));
    const end = Math.min(this.#power.length - oversampling, first + 2 * reach);
    let [n, sumX, sumY, sumXX, sumXY, below, sumBelow] = [0, 0, 0, 0, 0, 0, 0];
    for (let other = first; other < end; other += step) {
      if (Math.abs(other - at) < pointsPerCycle) continue;
      const x = Math.log(other / at);
      const y = Math.log(powerAt(other) + Number.MIN_VALUE) + eulerGamma;
      n++;
      sumX += x;
      sumY += y;
      sumXX += x * x;
      sumXY += x * y;
      if (other > at || other < at - reach / 3) continue;
      below++;
      sumBelow += y;
    }
    const spread = sumXX - sumX ** 2 / n;
    if (!(spread > 0)) return { level: Infinity, count: 0 };
    const slope = Math.min(0, (sumXY - (sumX * sumY) / n) / spread);
    // A smooth signal's spectrum ends in a cliff, which would pull the line under the peaks at its edge.
    const logLevel = Math.max((sumY - slope * sumX) / n, below * step > 3 * this.#width ? sumBelow / below : -Infinity);
    const leverage = 1 / n + (sumX / n) ** 2 / spread;
    // The log of one power has the variance π²/6.
    return { level: Math.exp(logLevel), count: step / this.#width / (leverage * (Math.PI ** 2 / 6)) };
  }

  /** Least squares on the trend's powers of the place and a wave at `at`. Gives the wave's power, and that left elsewhere. */
  #fitWave(at: number): { power: number; leftAt: (other: number) => number } {
    const [sums, powers, { re, im }] = [this.#sums, this.#powers, this.#powers[0]];
    const [cos, sin] = [trendTerms, trendTerms + 1];
    const gram = this.#trendGram;
    for (const [j, term] of powers.entries()) {
      gram.set(cos, j, term.re[at]);
      gram.set(sin, j, -term.im[at]);
    }
    gram.set(cos, cos, (re[0] + re[2 * at]) / 2);
    gram.set(sin, sin, (re[0] - re[2 * at]) / 2);
    gram.set(sin, cos, -im[2 * at] / 2);
    const products = [...powers.map(() => 0), sums.re[at], -sums.im[at]];
    const { coefficients, explained } = regress(gram, products, [...products.keys()], 1e-3);
    const [a, b] = [coefficients[cos] / 2, coefficients[sin] / 2];

    // The wave's transform at g is (a − ib) W(g − f) + (a + ib) W(g + f).
    function leftAt(other: number): number {
      const nearRe = re[Math.abs(other - at)];
      const nearIm = Math.sign(other - at) * im[Math.abs(other - at)];
      let leftRe = sums.re[other] - a * (nearRe + re[other + at]) - b * (nearIm - im[other + at]);
      let leftIm = sums.im[other] - a * (nearIm + im[other + at]) + b * (nearRe - re[other + at]);
      for (let j = 0; j < trendTerms; j++) {
        leftRe -= coefficients[j] * powers[j].re[other];
        leftIm -= coefficients[j] * powers[j].im[other];
      }
      return leftRe ** 2 + leftIm ** 2;
    }
    return { power: (explained * this.#rows) / 2, leftAt };
  }
}
