// The exact sampler of Canonne, Kamath and Steinke (2020). It uses whole numbers alone, so that no rounding can leave
// gaps in the noise through which the value beneath would show.

const pool = new BigUint64Array(1024);
let used = pool.length;

function randomWord(): bigint {
  if (used === pool.length) {
    crypto.getRandomValues(pool);
    used = 0;
  }
  return pool[used++];
}

/** Uniform on 0, …, bound − 1. */
function uniform(bound: bigint): bigint {
  for (;;) {
    let [value, range] = [0n, 1n];
    for (; range < bound; range <<= 64n) value = (value << 64n) | randomWord();
    if (value < range - (range % bound)) return value % bound;
  }
}

/** True with probability exp(−numerator / denominator). */
function survives(numerator: bigint, denominator: bigint): boolean {
  let rest = numerator;
  for (; rest > denominator; rest -= denominator) if (!survives(1n, 1n)) return false;
  let k = 1n;
  while (uniform(denominator * k) < rest) k++;
  return k % 2n === 1n;
}

/** P(x) ∝ exp(−|x| / scale) */
function discreteLaplace(scale: bigint): bigint {
  for (;;) {
    let magnitude = uniform(scale);
    if (!survives(magnitude, scale)) continue;
    while (survives(1n, 1n)) magnitude += scale;
    if (uniform(2n) === 0n) return magnitude;
    if (magnitude > 0n) return -magnitude;
  }
}

/** Draws whole numbers with P(x) ∝ exp(−x² / 2v), where v is `variance` rounded up. No seed reaches it. */
export function discreteGaussian(variance: number): () => number {
  const v = BigInt(Math.ceil(variance));
  const scale = BigInt(Math.floor(Math.sqrt(variance)) + 1);
  return () => {
    for (;;) {
      const x = discreteLaplace(scale);
      if (survives(((x < 0n ? -x : x) * scale - v) ** 2n, 2n * v * scale ** 2n)) return Number(x);
    }
  };
}
