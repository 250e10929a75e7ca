import { sum } from "../numerics/vectors.ts";

export interface Node {
  readonly at: number;
  readonly weight: number;
}

/** The 20-point Gauss–Hermite rule for a standard normal: the roots of He₂₀, weighted by 1 / (n ĥₙ₋₁²). */
export const hermiteNodes: readonly Node[] = (() => {
  const order = 20;
  function orthonormal(z: number): { last: number; before: number } {
    let [before, last] = [0, 1];
    for (let k = 0; k < order; k++) [before, last] = [last, (z * last - Math.sqrt(k) * before) / Math.sqrt(k + 1)];
    return { last, before };
  }
  const brackets = Array.from({ length: 64 }, (_, i) => i / 4 - 8);
  return brackets
    .filter((low) => orthonormal(low).last * orthonormal(low + 0.25).last < 0)
    .map((low) => {
      let at = low + 0.125;
      for (let i = 0; i < 8; i++) at -= orthonormal(at).last / (Math.sqrt(order) * orthonormal(at).before);
      return { at, weight: 1 / (order * orthonormal(at).before ** 2) };
    });
})();

/** Even steps across N(mean, variance), fine enough for an integrand that changes over `width`. */
export function normalGrid(mean: number, variance: number, width: number): Node[] {
  if (variance === 0) return [{ at: mean, weight: 1 }];
  const sd = Math.sqrt(variance);
  const reach = 6.3;
  const half = Math.min(128, Math.ceil(reach / Math.min(0.9, (0.8 * width) / sd)));
  const scores = Array.from({ length: 2 * half + 1 }, (_, i) => (reach * (i - half)) / half);
  const total = sum(scores.map((z) => Math.exp(-0.5 * z * z)));
  return scores.map((z) => ({ at: mean + sd * z, weight: Math.exp(-0.5 * z * z) / total }));
}

/** Where a rising function crosses zero: steps out from `guess` for a bracket, then closes it by the Illinois rule. */
export function findCrossing(rising: (x: number) => number, guess: number, step: number): number {
  let [a, atA] = [guess, rising(guess)];
  let [b, atB] = [a, atA];
  for (let i = 0; i < 60 && atA * atB > 0; i++) {
    [a, atA] = [b, atB];
    b -= Math.sign(atB) * step * 2 ** i;
    atB = rising(b);
  }
  for (let i = 0; i < 60 && atA * atB < 0 && Math.abs(b - a) > 1e-7 * step; i++) {
    const share = atB / (atB - atA);
    const next = b + (a - b) * (share > 0 && share < 1 ? share : 0.5);
    const atNext = rising(next);
    if (atNext * atB < 0) [a, atA] = [b, atB];
    else atA /= 2;
    [b, atB] = [next, atNext];
  }
  return b;
}

/** log ∫ exp(logValue) by adaptive Simpson. The cuts must span its mass, with one near each peak. */
export function logIntegral(logValue: (x: number) => number, cuts: readonly number[]): number {
  const sorted = cuts.toSorted((a, b) => a - b);
  const peak = Math.max(...sorted.map(logValue));
  const value = (x: number) => Math.exp(logValue(x) - peak);
  const finest = Math.min(...sorted.slice(1).map((cut, i) => cut - sorted[i] || Infinity));

  function refine(a: number, b: number, [atA, atMiddle, atB]: readonly number[], depth: number): number {
    const [left, right] = [value(a + 0.25 * (b - a)), value(a + 0.75 * (b - a))];
    const coarse = ((b - a) * (atA + 4 * atMiddle + atB)) / 6;
    const fine = ((b - a) * (atA + 4 * left + 2 * atMiddle + 4 * right + atB)) / 12;
    if (depth === 0 || !(Math.abs(fine - coarse) > 1e-5 * Math.max(fine, finest))) return fine + (fine - coarse) / 15;
    const middle = (a + b) / 2;
    return refine(a, middle, [atA, left, atMiddle], depth - 1) + refine(middle, b, [atMiddle, right, atB], depth - 1);
  }
  const panels = sorted
    .slice(1)
    .map((b, i) => refine(sorted[i], b, [sorted[i], (sorted[i] + b) / 2, b].map(value), 14));
  return peak + Math.log(sum(panels));
}
