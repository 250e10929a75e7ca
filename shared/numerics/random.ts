/** Uniform on [0, 1). Reproducible, and so never a source of keys, masks or privacy noise. */
export type Random = () => number;

const weylStep = 0x9e3779b9;
const stateOf = (seed: number) => (seed >>> 0) ^ Math.imul(Math.floor(seed / 2 ** 32), 0x632be5ab);

/** MurmurHash3's finalizer, onto [0, 1). */
function scramble(state: number): number {
  let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
}

/** A scrambled Weyl sequence. */
export function seededRandom(seed: number): Random {
  let state = stateOf(seed);
  return () => {
    state = (state + weylStep) | 0;
    return scramble(state);
  };
}

/** That sequence's term at a given place, from 0. */
export const unitHash = (place: number, seed: number): number =>
  scramble((stateOf(seed) + Math.imul(place + 1, weylStep)) | 0);

/** By Box and Muller's transform. */
export const standardNormal = (random: Random): number =>
  Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
