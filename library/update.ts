import { stat } from "node:fs/promises";
import { savingTo } from "../io/files.ts";
import { isPaths, nameOf } from "../io/rows.ts";
import { fitToTotal, type Gathered, rowsOf } from "../io/total.ts";
import { checkOptions } from "../options/calls.ts";
import type { SiteRows, UpdateOptions } from "../options/types.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { addScaled } from "../shared/numerics/vectors.ts";
import { specOf } from "../shared/queries/index.ts";
import { expandPaths, openTable } from "../table/index.ts";
import { type Model, modelData } from "./model.ts";
import { type FitResult, fitResult } from "./result.ts";
import { summarizeFor } from "./summary.ts";

/** The model of the old rows and the new, from the new ones alone. Inducing-point models keep their values. */
export async function update(model: Model | string, options: UpdateOptions): Promise<FitResult> {
  const checked = checkOptions("update", options);
  return savingTo(checked, () => addRows(model, checked));
}

async function addRows(model: Model | string, options: UpdateOptions): Promise<FitResult> {
  const startedAt = Date.now();
  const before = await modelData(model, options);
  const { steps = before.job.steps } = options;
  // A stored job is not checked again, lest a later release's stricter rules lock out its model.
  const job = { ...before.job, steps };
  const { query, fingerprint, reply } = await summarizeFor(before, options);
  if (specOf(query) && options.steps !== undefined && job.steps !== 0) {
    throw inputError("This model's values cannot be learned without the old rows. Leave out --steps, or fit again.");
  }
  const { cohort, shardRows = [], fingerprints = [] } = before.training;
  const name = nameOf(options.data);
  const added = (await fingerprintsOfEach(options).catch(rethrowRevived)).set(fingerprint, name);
  const held = [...added].find(([print]) => fingerprints.includes(print))?.[1];
  if (held !== undefined) throw inputError(`The model already holds the rows of ${held}, which would count twice.`);
  const gathered: Gathered = {
    job,
    query,
    total: addScaled(reply.slice(), before.summary),
    cohort: { ...cohort, live: [...new Set([...cohort.live, name])].sort() },
    shardRows: [...shardRows, ...rowsOf(name, { query, reply })],
    fingerprints: [...fingerprints, ...added.keys()],
    before,
  };
  const { trained, run } = await fitToTotal(gathered, reply.byteLength, startedAt, options);
  return fitResult(trained, run);
}

/** Of several files, as in `update model.gp *.csv`, the model may hold some. A pipe cannot be read again to tell. */
async function fingerprintsOfEach(options: SiteRows): Promise<Map<string, string>> {
  const paths = isPaths(options.data) ? await expandPaths(options.data) : [];
  const owners = new Map<string, string>();
  for (const path of paths.length > 1 ? paths : []) {
    if (path === "-" || !(await stat(path)).isFile()) continue;
    owners.set(await (await openTable(path, options)).fingerprint(), path);
  }
  return owners;
}
