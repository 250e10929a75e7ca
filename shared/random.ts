/** Uniform on [0, 1). Reproducible, and so never a source of keys, masks or privacy noise. */
export type Random = () => number;

/** A Weyl sequence passed through MurmurHash3's finalizer. */
export function seededRandom(seed: number): Random {
  let state = (seed >>> 0) ^ Math.imul(Math.floor(seed / 2 ** 32), 0x632be5ab);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}
