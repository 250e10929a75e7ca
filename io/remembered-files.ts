// The files that a model was fitted to. A model may come from anybody, so none is parsed before its hash has matched.
import { realpath, stat } from "node:fs/promises";
import { dirname, parse, relative, resolve, sep } from "node:path";
import { openShard, type Shard, shardFromColumns, splitShards } from "../node-agent/store/index.ts";
import { reading } from "../options/declarations.ts";
import { valuesOf } from "../options/given.ts";
import type { Columns, DataOptions, HoldingOptions } from "../options/types.ts";
import { needsRows } from "../predict/standalone.ts";
import { GaussipError, inputError, rethrowRevived } from "../shared/errors.ts";
import { type FileSource, type ModelData, mostSourceFiles } from "../shared/formats/model.ts";
import { expandPaths, fingerprintOfFiles } from "../table/index.ts";
import { shardOptions } from "./rows.ts";

type RememberedFile = FileSource["files"][number];

/** What this process knows of a model's rows beyond what its file says. */
export interface Whereabouts {
  /** The folder of the model's file. */
  readonly folder?: string | undefined;
  /** Rows that were given as columns, with any files beside them. No model file can point to those. */
  readonly inMemory?: FileSource & { readonly columns: readonly Columns[] };
}

export const folderOf = (path: string): string => dirname(resolve(path));

/** With slashes, so that the folder may move to another system. */
const relativeTo = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, "/");

/** The model of `fit`, with where its rows are if `--auto` chose one that needs them. */
export async function rememberRows(
  model: ModelData,
  options: DataOptions & { readonly out?: string | undefined },
): Promise<{ model: ModelData; whereabouts?: Whereabouts }> {
  if (!model.auto || !needsRows(model) || !model.training.fingerprints) return { model };
  const given = [options.data].flat();
  const columns = given.filter((source) => typeof source !== "string");
  const folder = options.out === undefined ? undefined : folderOf(options.out);
  // A file that has gone since it was read must not cost the model.
  const source = await sourceOf(
    given.filter((source) => typeof source === "string"),
    options,
    folder,
  ).catch(() => undefined);
  if (!source) return { model };
  if (columns.length > 0) return { model, whereabouts: { inMemory: { ...source, columns } } };
  return { model: { ...model, source }, whereabouts: { folder } };
}

/** Undefined where some rows came from a pipe, which cannot be read again. */
async function sourceOf(patterns: string[], options: DataOptions, folder?: string): Promise<FileSource | undefined> {
  const names = patterns.length > 0 ? await expandPaths(patterns) : [];
  if (names.length > mostSourceFiles || names.includes("-")) return undefined;
  const files: RememberedFile[] = [];
  for (const name of names) {
    const [path, found] = [resolve(name), await stat(name)];
    if (!found.isFile()) return undefined;
    files.push({ name, path, ...(folder !== undefined && { relative: relativeTo(folder, path) }), bytes: found.size });
  }
  const { splitBy } = options;
  const how = valuesOf(reading, options);
  return { files, hash: await fingerprintOfFiles(names, how), ...(splitBy !== undefined && { splitBy }), reading: how };
}

/** On Windows, merely looking at \\host\share would send that host the user's login. */
const isOnOtherHost = (path: string, folder: string): boolean =>
  /^[\\/]{2}/.test(path) && parse(path).root !== parse(folder).root;

/** Where a plain file of the right size lies: beside the model as it did, or else at its old path. */
async function locate(file: RememberedFile, folder: string | undefined): Promise<string | undefined> {
  const beside = folder !== undefined && file.relative !== undefined ? [resolve(folder, file.relative)] : [];
  for (const path of [...beside, resolve(file.path)]) {
    if (isOnOtherHost(path, folder ?? "")) continue;
    const found = await stat(path).catch(() => undefined);
    if (!found?.isFile() || found.size !== file.bytes) continue;
    // The kernel's own files pass for plain ones, but may never end.
    if (!/^\/(proc|sys)\//.test(await realpath(path).catch(() => path))) return path;
  }
  return undefined;
}

/** The model as it is to be saved in `folder`, with the way from there to its files. */
export async function relocated(model: ModelData, from: string | undefined, folder: string): Promise<ModelData> {
  const { source } = model;
  if (!source || !("files" in source) || from === folder) return model;
  const files: RememberedFile[] = [];
  for (const file of source.files) {
    const path = await locate(file, from);
    files.push(path === undefined ? file : { ...file, path, relative: relativeTo(folder, path) });
  }
  return { ...model, source: { ...source, files } };
}

/** The very shards that the model was fitted to. Fails with a sentence that quotes nothing of any file. */
export async function reopenRows(
  { training: { fingerprints = [] } }: ModelData,
  source: FileSource & { readonly columns?: readonly Columns[] },
  folder: string | undefined,
  { memory, cacheDir }: HoldingOptions,
): Promise<Shard[]> {
  const { files, splitBy, columns = [] } = source;
  const paths: string[] = [];
  for (const file of files) {
    const path = await locate(file, folder);
    if (path === undefined)
      throw inputError(`The model was fitted to ${JSON.stringify(file.path)}, which is gone or has changed.`);
    paths.push(path);
  }
  const changed = inputError("The rows that the model was fitted to have changed, or cannot be read.");
  const shards: Shard[] = [];
  try {
    const options = shardOptions({ ...valuesOf(reading, source.reading), memory, cacheDir } as HoldingOptions);
    if ((await fingerprintOfFiles(paths, options).catch(rethrowRevived)) !== source.hash) throw changed;
    // Under their old names, since a model may hold a value for each shard.
    shards.push(...columns.map((each, i) => shardFromColumns(`columns ${i + 1}`, each, options)));
    if (splitBy !== undefined) shards.push(...(await splitShards(paths, splitBy, options)));
    else for (const [i, { name }] of files.entries()) shards.push(await openShard(name, paths[i], options));
    const found = shards.map(({ info }) => info.fingerprint).sort();
    if (found.join() !== fingerprints.join()) throw changed;
    return shards;
  } catch (error) {
    await Promise.all(shards.map((shard) => shard.close()));
    throw error instanceof GaussipError ? changed : error;
  }
}
