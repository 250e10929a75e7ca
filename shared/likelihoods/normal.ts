/** The standard normal's 97.5% quantile. */
export const z95 = 1.959963984540054;

export const normalDensity = (z: number): number => Math.exp(-0.5 * z * z) / Math.sqrt(2 * Math.PI);

/** Φ(z) = ½ + φ(z) (z + z³/3 + z⁵/15 + …), to an absolute error near 1e-15. */
export function normalCdf(z: number): number {
  if (Math.abs(z) > 8.5) return z > 0 ? 1 : 0;
  let series = 0;
  for (let term = z, k = 3; Math.abs(term) > 1e-17 * Math.abs(series); term *= (z * z) / k, k += 2) series += term;
  return 0.5 + normalDensity(z) * series;
}
