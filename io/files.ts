import { mkdtemp, readFile, rmdir, stat } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { basename, join } from "node:path";
import { GaussipError, inputError, rethrowRevived, reviveError } from "../shared/errors.ts";
import { formatBytes } from "../shared/text.ts";
import { checkRoom, checkWritable, expandPaths, reasonFor } from "../table/index.ts";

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

/** Fails unless `out` has room for the bulk of a model with M basis functions, which is a triangle of M × M doubles. */
export async function checkRoomForModel(out: string | undefined, basisSize: number): Promise<void> {
  if (out === undefined) return;
  const bytes = 4 * basisSize * (basisSize + 1);
  await checkRoom(out, bytes).catch(({ message }: Error) => {
    const advice = `The model needs at least ${formatBytes(bytes)}. Make room, or give another --out.`;
    throw new GaussipError("system", `${message} ${advice}`, {
      publicMessage: "The leader has no room for the model.",
    });
  });
}

/** Finished work could be written nowhere on this machine. */
export class NotSaved extends GaussipError {}

/** If `out` cannot be written, this still fails, but first saves to a new private folder, which the error names. */
export async function saveOrRescue(out: string, save: (path: string) => Promise<void>): Promise<void> {
  try {
    return await save(out);
  } catch (thrown) {
    const error = reviveError(thrown);
    // Whoever closes a pipe wants no more of it.
    if (!(error instanceof GaussipError) || (error.cause as NodeJS.ErrnoException)?.code === "EPIPE") throw error;
    const places = [tmpdir(), homedir()];
    for (const place of places) {
      const path = await saveWithin(place, basename(out), save).catch(() => undefined);
      if (path)
        throw new GaussipError(error.code, `${error.message} It is saved as ${path} instead. Move it from there.`);
    }
    throw new NotSaved("system", `${error.message} Nor could it be saved in ${places.join(" or ")}.`, {
      publicMessage: "The leader could not write the model.",
    });
  }
}

async function saveWithin(place: string, name: string, save: (path: string) => Promise<void>): Promise<string> {
  const folder = await mkdtemp(join(place, "gaussip-saved-"));
  const path = join(folder, name);
  await save(path).catch((error) => rmdir(folder).then(() => Promise.reject(error)));
  return path;
}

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
  await saveOrRescue(out, (path) => ("model" in made ? made.model : made).save(path));
  return result;
}
