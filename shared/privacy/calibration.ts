import { z } from "zod";
import { number } from "../job/option-schemas.ts";
import { normalCdf, normalDensity } from "../likelihoods/special.ts";

export const epsilonSchema = number("a number from 0.001 to 1000000", (value) => value >= 1e-3 && value <= 1e6);
export const deltaSchema = number(
  "a probability from 1e-30 to 0.1, such as 1e-6",
  (value) => value >= 1e-30 && value <= 0.1,
);

export const privacySchema = z.strictObject({ epsilon: epsilonSchema, delta: deltaSchema });
/** The (ε, δ) of one release, or of a budget. */
export type Privacy = z.infer<typeof privacySchema>;

/** P(Z > x) / φ(x) for x ≥ 0. The tail is needed to relative precision, which Laplace's continued fraction gives. */
function millsRatio(x: number): number {
  if (x < 2) return normalCdf(-x) / normalDensity(x);
  let tail = 0;
  for (let k = 200; k > 0; k--) tail = k / (x + tail);
  return 1 / (x + tail);
}

/** δ = Φ(−a) − e^ε Φ(−b) with a, b = εσ ∓ 1/2σ, written with e^ε φ(b) = φ(a) so that nothing overflows. */
function deltaAt(epsilon: number, scale: number): number {
  const [a, b] = [-1, 1].map((sign) => epsilon * scale + sign / (2 * scale));
  return (a < 0 ? normalCdf(-a) : normalDensity(a) * millsRatio(a)) - normalDensity(a) * millsRatio(b);
}

/** The least σ at which Gaussian noise makes a sum of sensitivity 1 (ε, δ)-private (Balle and Wang 2018), rounded up. */
export function gaussianScale({ epsilon, delta }: Privacy): number {
  let [low, high] = [1e-6, 1e6];
  while (high > low * (1 + 1e-9)) {
    const middle = Math.sqrt(low * high);
    if (deltaAt(epsilon, middle) > delta) low = middle;
    else high = middle;
  }
  return high * (1 + 1e-6);
}
