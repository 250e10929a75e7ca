import { readFile, stat } from "node:fs/promises";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { checkWritable, expandPaths, reasonFor } from "../table/index.ts";

/** `what` is the file's kind, such as "the model". */
export const readBytes = (what: string, path: string): Promise<Buffer> =>
  readFile(path).catch((error: unknown) => {
    throw inputError(`Cannot read ${what} ${path}: ${reasonFor(error)}.`);
  });

/** The options that may name a file which `out` must not replace. A model may replace the one that it grew from. */
const inputKeys = new Set([
  ...["data", "follow", "shards", "test", "inducing", "policy", "audit", "httpTokenFile"],
  ...["invite", "ca", "tlsCert", "tlsKey", "natsCreds", "natsCa", "natsCert", "natsKey"],
]);

/** Fails if any `out` cannot be written, or is a file that the other options, or `more`, name as an input. */
export async function checkOut(options: { readonly out?: unknown }, more: readonly unknown[] = []): Promise<void> {
  const { out } = options;
  if (typeof out !== "string") return;
  await checkWritable(out).catch(rethrowRevived);
  const target = await identityOf(out);
  if (target === undefined) return;
  const inputs: unknown[] = Object.entries(options).flatMap(([key, value]) => (inputKeys.has(key) ? value : []));
  for (const path of [...inputs, ...more].filter((input) => typeof input === "string")) {
    // A bad path is reported by its reader.
    for (const file of await expandPaths(path).catch(() => [])) {
      if ((await identityOf(file)) !== target) continue;
      throw inputError(`--out would replace ${file}, which is an input. Name another file.`);
    }
  }
}

/** The same for all names of one regular file. */
const identityOf = (path: string): Promise<string | undefined> =>
  stat(path, { bigint: true }).then(
    (found) => (found.isFile() ? `${found.dev} ${found.ino}` : undefined),
    () => undefined,
  );

interface Savable {
  save(path: string): Promise<void>;
}
type Made = Savable | { readonly model: Savable };

/** Saves what the work makes to any `out`, and finds out before the work whether it may. */
export async function savingTo<Result extends Made>(
  options: { readonly out?: string },
  work: () => Promise<Result>,
  moreInputs: readonly unknown[] = [],
): Promise<Result> {
  const { out } = options;
  if (out === undefined) return work();
  await checkOut(options, moreInputs);
  const result = await work();
  const made: Made = result;
  await ("model" in made ? made.model : made).save(out);
  return result;
}
