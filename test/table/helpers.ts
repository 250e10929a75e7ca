import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import { openTable } from "../../table/index.ts";

/** A folder that lasts for one test file, and a function that saves a file in it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "gaussip-test-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  let count = 0;
  const save = (content, name = `table-${count++}.csv`) => {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  };
  return { folder, save };
}

/** All rows of the named columns, or of all columns. */
export async function rowsOf(paths, columns?, options?) {
  const table = await openTable(paths, options);
  const requests = (columns ?? table.columns).map((column) => (typeof column === "string" ? { name: column } : column));
  const rows: number[][] = [];
  for await (const batch of table.read(requests)) {
    for (let row = 0; row < batch.rows; row++) {
      rows.push([...batch.values.subarray(row * requests.length, (row + 1) * requests.length)]);
    }
  }
  return rows;
}

export async function kindsOf(paths, options?) {
  return Object.fromEntries((await openTable(paths, options)).columns.map(({ name, kind }) => [name, kind]));
}

export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );
