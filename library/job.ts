import { inputError, rethrowRevived } from "../shared/errors.ts";
import { type Job, type JobOptions, jobKeys, parseJob } from "../shared/job.ts";
import { columnKey, openTable } from "../table/index.ts";

/** Picks the job out of a call's options, checks it, and reads any file that it names. */
export async function resolveJob(options: JobOptions): Promise<Job> {
  const given = Object.entries(options).filter(([key]) => jobKeys.includes(key));
  const { inducing, target } = options;
  const isPath = typeof inducing === "string" && Number.isNaN(Number(inducing));
  const table = isPath ? await readPoints(inducing).catch(rethrowRevived) : inducing;
  if (typeof table !== "object" || table === null) return parseJob(Object.fromEntries(given));

  // The job goes to every node, so a table cut from the training rows must lose its targets.
  const columns = Object.entries(table)
    .filter(([name]) => columnKey(name) !== columnKey(String(target)))
    .map(([name, values]) => [name, Array.from(values)]);
  return parseJob({ ...Object.fromEntries(given), inducing: Object.fromEntries(columns) });
}

/** The file's complete columns of numbers. */
async function readPoints(path: string): Promise<Record<string, number[]>> {
  const table = await openTable(path);
  const names = table.columns.filter(({ kind }) => kind !== "text" && kind !== "id").map(({ name }) => name);
  const columns = names.map((): number[] => []);
  for await (const { rows, values } of table.read(names.map((name) => ({ name })))) {
    for (let cell = 0; cell < rows * names.length; cell++) columns[cell % names.length].push(values[cell]);
    if (columns[0]?.length > 1e6) throw inputError(`${path} has over a million rows: too many for inducing points.`);
  }
  return Object.fromEntries(names.flatMap((name, i) => (columns[i].some(Number.isNaN) ? [] : [[name, columns[i]]])));
}
