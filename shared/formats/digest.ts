import { type Buffer, createHash, type Hash } from "../platform.ts";

/**
 * SHA-256 of plain data. It is the same after a trip over the network or through a file, which may reorder keys, drop
 * those that are undefined, and drop a zero's sign. Digests are stored, so this never changes.
 */
export function digestOf(...values: unknown[]): Buffer {
  const hash = createHash("sha256");
  absorb(hash, values);
  return hash.digest();
}

function absorb(hash: Hash, value: unknown): void {
  if (value instanceof Uint8Array || value instanceof Float64Array) hash.update(`#${value.byteLength}:`).update(value);
  else if (typeof value !== "object" || value === null) hash.update(`${JSON.stringify(value)},`);
  else {
    const entries = Object.entries(value).filter(([, item]) => item !== undefined);
    hash.update(`{${entries.length}:`);
    for (const [key, item] of entries.sort(([a], [b]) => (a < b ? -1 : 1))) {
      absorb(hash, key);
      absorb(hash, item);
    }
  }
}
