import { isDeepStrictEqual } from "./platform.ts";

/** Keeps the latest result, since the sums of one evaluation, and the shards on one thread, share their O(M³) work. */
export function rememberLast<Key, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  let last: { key: Key; value: Value } | undefined;
  return (key) => {
    if (!last || !isDeepStrictEqual(last.key, key)) last = { key, value: compute(key) };
    return last.value;
  };
}
