import { readFile } from "node:fs/promises";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { checkWritable, reasonFor } from "../table/index.ts";

/** `what` is the file's kind, such as "the model". */
export const readBytes = (what: string, path: string): Promise<Buffer> =>
  readFile(path).catch((error: unknown) => {
    throw inputError(`Cannot read ${what} ${path}: ${reasonFor(error)}.`);
  });

interface Savable {
  save(path: string): Promise<void>;
}
type Made = Savable | { readonly model: Savable };

/** Saves what the work makes to any `out`, and finds out before the work whether it can. */
export async function savingTo<Result extends Made>(
  out: string | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  if (out === undefined) return work();
  await checkWritable(out).catch(rethrowRevived);
  const result = await work();
  const made: Made = result;
  await ("model" in made ? made.model : made).save(out);
  return result;
}
