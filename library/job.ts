import { inputError, rethrowRevived } from "../shared/errors.ts";
import { type Job, type JobOptions, jobKeys, parseJob } from "../shared/job.ts";
import { columnKey, openTable } from "../table/index.ts";

/** Picks the job out of a call's options, checks it, and reads any file that it names. */
export async function resolveJob(options: JobOptions): Promise<Job> {
  const given = Object.entries(options).filter(([key]) => jobKeys.includes(key));
  const { inducing, target } = options;
  const isPath = typeof inducing === "string" && inducing !== "auto" && Number.isNaN(Number(inducing));
  const table = isPath ? await readPoints(inducing).catch(rethrowRevived) : inducing;
  if (typeof table !== "object" || table === null) return parseJob(Object.fromEntries(given));

  // The job goes to every node, so a table cut from the training rows must lose its targets.
  const targets = [String(target), ...String(target).split(",")].map(columnKey);
  const columns = Object.entries(table)
    .filter(([name]) => !targets.includes(columnKey(name)))
    .map(([name, values]) => [name, Array.from(values)]);
  return parseJob({ ...Object.fromEntries(given), inducing: Object.fromEntries(columns) });
}

/** The file's complete columns: labels as text, and the rest as numbers. */
async function readPoints(path: string): Promise<Record<string, (number | string)[]>> {
  const table = await openTable(path);
  const columns = table.columns.map(({ name, kind }) => {
    const cells: (number | string)[] = [];
    const labels: string[] = [];
    const isLabel = kind === "text" || kind === "id";
    return {
      name,
      cells,
      labels,
      request: isLabel ? { name, encode: (text: string) => labels.push(text) - 1 } : { name },
    };
  });
  for await (const { rows, values } of table.read(columns.map(({ request }) => request))) {
    values.subarray(0, rows * columns.length).forEach((value, cell) => {
      const { cells, labels } = columns[cell % columns.length];
      cells.push(labels[value] ?? value);
    });
    if (columns[0].cells.length > 1e6)
      throw inputError(`${path} has over a million rows: too many for inducing points.`);
  }
  return Object.fromEntries(columns.flatMap(({ name, cells }) => (cells.some(Number.isNaN) ? [] : [[name, cells]])));
}
