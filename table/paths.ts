import { readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { fileError, TableError } from "./errors.ts";
import { suggest } from "./names.ts";

const tableName = /\.((csv|tsv|tab|txt|dat|jsonl|ndjson)(\.gz)?|parquet|pq|xlsx)$/i;
// What lies beside tables: notes, Spark's markers and Excel's lock files.
const clutter = /^(readme|licen[cs]e)\b|^_|^~\$/i;

/** Sorted by code unit, so that the order of rows does not depend on the machine's locale. */
async function matches(pattern: string, cwd?: string): Promise<string[]> {
  const { glob } = await import("tinyglobby");
  return (await glob(pattern, { cwd, absolute: isAbsolute(pattern), expandDirectories: false })).sort();
}

async function tablesIn(folder: string): Promise<string[]> {
  const files = (await matches("**", folder)).filter(
    (file) => tableName.test(file) && !file.split("/").some((part) => clutter.test(part)),
  );
  if (files.length === 0) throw new TableError(`The folder ${folder} holds no CSV, JSON Lines, Parquet or xlsx file.`);
  return files.map((file) => join(folder, file));
}

async function expand(path: string): Promise<string[]> {
  if (path === "-") return [path];
  // A file that exists wins over a pattern: "data (2) [old].csv" is a name.
  const found = await stat(path).catch((error: NodeJS.ErrnoException) => error);
  if (!(found instanceof Error)) return found.isDirectory() ? tablesIn(path) : [path];
  const files = /[*?[{]/.test(path) ? await matches(path.replaceAll(sep, "/")) : [];
  if (files.length > 0) return files;
  if (/[*?]/.test(path)) throw new TableError(`No file matches ${path}.`);
  const neighbors = found.code === "ENOENT" ? await readdir(dirname(path)).catch(() => []) : [];
  throw new TableError(fileError("read", path, found).message + suggest(basename(path), neighbors), { cause: found });
}

/** The files that paths, folders and globs stand for. A file that is named twice counts once. */
export async function expandPaths(paths: string | readonly string[]): Promise<string[]> {
  const files = new Map<string, string>();
  for (const path of [paths].flat()) {
    for (const file of await expand(path)) {
      const identity = await realpath(file).catch(() => file);
      if (!files.has(identity)) files.set(identity, file);
    }
  }
  if (files.size === 0) throw new TableError("No file was given. Name a file, a folder or a glob.");
  return [...files.values()];
}
