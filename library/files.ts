import { readFile, stat } from "node:fs/promises";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { checkWritable, expandPaths, reasonFor } from "../table/index.ts";

/** `what` is the file's kind, such as "the model". */
export const readBytes = (what: string, path: string): Promise<Buffer> =>
  readFile(path).catch((error: unknown) => {
    throw inputError(`Cannot read ${what} ${path}: ${reasonFor(error)}.`);
  });

/** Fails if `out` cannot be written, or is a file that the work reads. Of the `inputs`, only paths count. */
export async function checkOut(out: string, inputs: readonly unknown[]): Promise<void> {
  await checkWritable(out).catch(rethrowRevived);
  const target = await identityOf(out);
  if (target === undefined) return;
  for (const path of inputs.flat().filter((input) => typeof input === "string")) {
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
  out: string | undefined,
  inputs: readonly unknown[],
  work: () => Promise<Result>,
): Promise<Result> {
  if (out === undefined) return work();
  await checkOut(out, inputs);
  const result = await work();
  const made: Made = result;
  await ("model" in made ? made.model : made).save(out);
  return result;
}
