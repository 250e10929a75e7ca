import { createCipheriv } from "node:crypto";
import { setImmediate as breathe } from "node:timers/promises";
import { GaussipError } from "../../shared/errors.ts";
import { addWords } from "./fixed-point.ts";
import { deriveKey, type KeyPair } from "./keys.ts";
import type { Advert } from "./steps.ts";

export interface Mask {
  /** It keys one stream and nothing else, so the counter can start at 0. */
  readonly seed: Uint8Array;
  readonly sign: 1 | -1;
}

/** Its lanes stay in cache while all masks are added. */
const chunkWords = 2 ** 14;
/** A millisecond's work for each mask, after which probes get their turn. */
const wordsPerBreath = 2 ** 18;
const zeros = new Uint8Array(4 * chunkWords);

export function agreeWith(keys: KeyPair, other: Advert, which: "sealKey" | "maskKey"): Uint8Array {
  const agreed = keys.agree(other[which]);
  if (!agreed) throw new GaussipError("refused", `The key of ${other.site} for this sum is not a usable one.`);
  return agreed;
}

/** What `site` adds on account of `other`, which adds the opposite. */
export const pairMask = (site: string, keys: KeyPair, other: Advert): Mask => ({
  seed: deriveKey(agreeWith(keys, other, "maskKey"), "pair mask"),
  sign: site < other.site ? 1 : -1,
});

/** Each mask is the key stream of AES-256 in counter mode. */
export async function addMasks(lanes: Float64Array, masks: readonly Mask[]): Promise<void> {
  const streams = masks.map(({ seed }) => createCipheriv("aes-256-ctr", seed, zeros.subarray(0, 16)));
  for (let at = 0; at < lanes.length; at += chunkWords) {
    const chunk = lanes.subarray(at, at + chunkWords);
    const blank = zeros.subarray(0, 4 * chunk.length);
    for (const [i, { sign }] of masks.entries()) addWords(chunk, streams[i].update(blank), sign);
    if ((at + chunk.length) % wordsPerBreath === 0) await breathe();
  }
}
