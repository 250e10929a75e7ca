import { firstGiven } from "../options/given.ts";
import type { JobOptions, RunOptions } from "../options/types.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { idleOptions, parseJob } from "../shared/job/check.ts";
import { type Job, jobKeys, jobSchema } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { columnKey, openTable, type TableOptions } from "../table/index.ts";
import { checkBeforeAsking, keysIn } from "../training/early-checks.ts";
import { notifier } from "./events.ts";

/** Picks the job out of a call's options, checks it, and reads any file that it names. */
export async function resolveJob(options: JobOptions & TableOptions & RunOptions): Promise<Job> {
  const given = Object.entries(options).filter(([key]) => jobKeys.includes(key));
  const job = parseJob({ ...Object.fromEntries(given), inducing: await resolveInducing(options) });
  checkBeforeAsking(job);
  idleOptions(job, options).forEach(notifier(options));
  return job;
}

export function refuseJobBesideModel(options: object): void {
  const given = firstGiven(options, jobKeys);
  if (given) throw inputError(`--model brings its own job. Leave out ${flagOf(given)}, and any --config.`);
}

/** The option `inducing` as a job holds it: a file is read, and a table loses what the model does not use. */
async function resolveInducing(options: JobOptions & TableOptions): Promise<JobOptions["inducing"]> {
  const { inducing, target } = options;
  const isPath = typeof inducing === "string" && inducing !== "auto" && Number.isNaN(Number(inducing));
  const table = isPath ? await readPoints(inducing, options).catch(rethrowRevived) : inducing;
  if (typeof table !== "object" || table === null) return table;

  // The job goes to every node, so a table cut from the training rows must lose its targets, and all else unused.
  const targets = keysIn(target);
  const inputs = options.inputs && [options.inputs, options.geo ?? []].flat().flatMap(keysIn);
  const columns = Object.entries(table)
    .filter(([name]) => !targets.includes(columnKey(name)))
    .map(([name, values]) => [name, Array.from(values)] as const);
  const used = columns.filter(([name]) => inputs?.includes(columnKey(name)));
  if (inputs && used.length === 0) throw inputError("The table of inducing points has none of the --inputs columns.");
  return Object.fromEntries(inputs ? used : columns);
}

/** The table may be saved otherwise than the rows, so their options settle only what it leaves open. */
function readPoints(path: string, { levels, dateOrder, decimal, encoding }: JobOptions & TableOptions) {
  const declared = jobSchema.shape.levels.safeParse(levels).data;
  return readColumns(path, declared).catch(() => readColumns(path, declared, { dateOrder, decimal, encoding }));
}

/** The file's complete columns: labels as text, and the rest as numbers. */
async function readColumns(path: string, declared: Job["levels"] = {}, options?: TableOptions) {
  const table = await openTable(path, options);
  const columns = table.columns.map(({ name, kind }) => {
    const cells: (number | string)[] = [];
    const levels = Object.entries(declared).find(([other]) => columnKey(other) === columnKey(name))?.[1];
    if (levels) return { name, cells, request: { name, levels }, cellOf: (place: number) => levels[place] ?? "" };
    const labels: string[] = [];
    const isLabel = kind === "text" || kind === "id";
    return {
      name,
      cells,
      request: isLabel ? { name, encode: (text: string) => labels.push(text) - 1 } : { name },
      cellOf: (value: number) => labels[value] ?? value,
    };
  });
  for await (const { rows, values } of table.read(columns.map(({ request }) => request))) {
    values.subarray(0, rows * columns.length).forEach((value, cell) => {
      const { cells, cellOf } = columns[cell % columns.length];
      cells.push(Number.isNaN(value) ? value : cellOf(value));
    });
    if (columns[0].cells.length > 1e6)
      throw inputError(`${path} has over a million rows: too many for inducing points.`);
  }
  return Object.fromEntries(columns.flatMap(({ name, cells }) => (cells.some(Number.isNaN) ? [] : [[name, cells]])));
}
