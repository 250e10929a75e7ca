// Special functions, to about 1e-13. Those of the gamma and beta families take positive shapes.

export const sigmoid = (x: number): number => 1 / (1 + Math.exp(-x));

/** log(1 + eˣ), without overflow. */
export const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

/** Stirling's series, after stepping up to where it converges. */
export function logGamma(argument: number): number {
  let [x, product] = [argument, 1];
  for (; x < 12; x++) product *= x;
  const s = 1 / (x * x);
  const series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x;
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series - Math.log(product);
}

export function digamma(argument: number): number {
  let [x, steps] = [argument, 0];
  for (; x < 12; x++) steps += 1 / x;
  const s = 1 / (x * x);
  return Math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132)))) - steps;
}

const mostTerms = 100_000; // The fractions below need about √a of them.

/** b₀ + a₁/(b₁ + a₂/(b₂ + …)), by Lentz's method. */
function continuedFraction(a: (k: number) => number, b: (k: number) => number): number {
  const tiny = 1e-300;
  let value = b(0) || tiny;
  for (let k = 1, c = value, d = 0; k < mostTerms; k++) {
    d = 1 / (b(k) + a(k) * d || tiny);
    c = b(k) + a(k) / c || tiny;
    value *= c * d;
    if (!(Math.abs(c * d - 1) > 1e-15)) break;
  }
  return value;
}

/** P(a, x): the chance that a gamma variable of shape a and scale 1 is below x. */
export function gammaCdf(a: number, x: number): number {
  if (x <= 0 || x === Infinity) return Number(x > 0);
  const front = Math.exp(a * Math.log(x) - x - logGamma(a));
  if (x > a + 1) {
    const fraction = continuedFraction(
      (k) => k * (a - k),
      (k) => x + 2 * k + 1 - a,
    );
    return 1 - front / fraction;
  }
  let series = 0;
  for (let k = 1, term = 1 / a; k < mostTerms && term > 1e-16 * series; term *= x / (a + k++)) series += term;
  return front * series;
}

/** Iₓ(a, b): the chance that a beta variable is below x. */
export function betaCdf(a: number, b: number, x: number): number {
  if (x <= 0 || x >= 1) return Number(x > 0);
  const isUpper = x > (a + 1) / (a + b + 2);
  const [p, q, t] = isUpper ? [b, a, 1 - x] : [a, b, x];
  const front = Math.exp(a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a) - logGamma(b)) / p;
  const numerator = (k: number) => {
    const m = k >> 1;
    return (t * (k % 2 ? -(p + m) * (p + q + m) : m * (q - m))) / ((p + k - 1) * (p + k));
  };
  const tail = front / continuedFraction(numerator, () => 1);
  return isUpper ? 1 - tail : tail;
}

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
