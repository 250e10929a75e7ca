import { isDeepStrictEqual } from "./platform.ts";

/** What one thread may keep between queries, memory allowing. Beyond it, the work is repeated, to the same result. */
const mostBytes = 128 * 2 ** 20;

/** In order of use, the latest last. */
const entries = new Map<string, { readonly value: unknown; readonly bytes: number }>();
let heldBytes = 0;

/** Keeps what `make` finds out about some rows. Rows with no key are not known to stay the same, and keep nothing. */
export function cached<Value extends { readonly bytes: number }>(
  { key: rowsKey, spareBytes }: { readonly key: string | undefined; readonly spareBytes: number },
  settings: readonly unknown[],
  make: () => Value,
): Value {
  if (rowsKey === undefined) return make();
  const key = JSON.stringify([rowsKey, ...settings]);
  const value = (entries.get(key)?.value as Value | undefined) ?? make();
  // A key holds the whole frame, and may outweigh what is kept of a small shard.
  const entry = { value, bytes: value.bytes + 2 * key.length };
  if (!entries.delete(key)) heldBytes += entry.bytes;
  entries.set(key, entry);
  for (const [oldest, { bytes }] of entries) {
    if (heldBytes <= Math.min(mostBytes, spareBytes)) break;
    entries.delete(oldest);
    heldBytes -= bytes;
  }
  return value;
}

/** Keeps the latest result, since the sums of one evaluation, and the shards on one thread, share their O(M³) work. */
export function rememberLast<Key, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  let last: { key: Key; value: Value } | undefined;
  return (key) => {
    if (!last || !isDeepStrictEqual(last.key, key)) last = { key, value: compute(key) };
    return last.value;
  };
}
