import { readFile, stat } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import { type Training, trainOnTotal } from "../coordinator/training/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { Cohort } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { decodeSummary, type SummaryFile } from "../shared/formats/summary-file.ts";
import { type Job, parseJob } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { numerically } from "../shared/numerical.ts";
import { ReproducibleSum } from "../shared/numerics/reproducible-sum.ts";
import { addScaled, sum } from "../shared/numerics/vectors.ts";
import { solveTargets } from "../shared/posterior.ts";
import { replyLayout } from "../shared/queries/index.ts";
import { rowsIn } from "../shared/queries/layout.ts";
import type { Spec } from "../shared/spec.ts";
import { unpackSummary } from "../shared/summary.ts";
import { expandPaths, openTable, reasonFor } from "../table/index.ts";
import type { RunOptions } from "./events.ts";
import { isPaths, type ReadingOptions } from "./host.ts";
import { checkBackend } from "./machine.ts";
import type { Model } from "./model.ts";
import { type FitResult, fitResult } from "./result.ts";
import { fileOf, modelData, nameOf, type Summary, summarizeFor } from "./summary.ts";

/** Makes the model of all the summaries' rows. Each summary is a file's path, or what `summarize` returned. */
export async function merge(summaries: readonly (string | Summary)[], options: RunOptions = {}): Promise<FitResult> {
  const startedAt = Date.now();
  const names = summaries.map((summary, i) => (typeof summary === "string" ? summary : `summary ${i + 1}`));
  if (names.length === 0) throw inputError("There is nothing to merge. Give the files that summarize wrote.");
  const first = await open(summaries[0]);
  const total = new ReproducibleSum(first.reply.length);
  const owners = new Map<string, string>();
  const shardRows: ShardRows = [];
  for (const [i, name] of names.entries()) {
    options.signal?.throwIfAborted();
    const file = i === 0 ? first : await open(summaries[i]);
    checkSameJob([first, file], [names[0], name]);
    const owner = owners.get(file.fingerprint);
    if (owner !== undefined && file.reply.some(Boolean)) {
      throw inputError(`${owner} and ${name} summarize the same rows, which would count twice. Leave one out.`);
    }
    owners.set(file.fingerprint, name);
    total.add(file.reply);
    shardRows.push(...rowsOf(name, file));
  }
  const cohort = { live: names.toSorted(), standIns: [], dropped: [] };
  const gathered = { ...first, total: total.total(), cohort, shardRows, fingerprints: [...owners.keys()] };
  return finish(gathered, names.length * first.reply.byteLength, startedAt, options);
}

export interface UpdateOptions extends ReadingOptions {
  /** For a one-round basis: the most steps in which its values are learned anew. Default: as in the model's job. */
  readonly steps?: number;
}

/** The model of the old rows and the new, from the new ones alone. Inducing-point models keep their values. */
export async function update(model: Model | string, options: UpdateOptions): Promise<FitResult> {
  const startedAt = Date.now();
  const before = await modelData(model);
  const { steps = before.job.steps } = options;
  const job = parseJob({ ...before.job, steps });
  const { query, fingerprint, reply } = await summarizeFor(before, options);
  if (query.kind === "summary" && options.steps !== undefined && job.steps !== 0) {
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
  return finish(gathered, reply.byteLength, startedAt, options);
}

/** Of several files, as in `update model.gp *.csv`, the model may hold some. A pipe cannot be read again to tell. */
async function fingerprintsOfEach(options: ReadingOptions): Promise<Map<string, string>> {
  const paths = isPaths(options.data) ? await expandPaths(options.data) : [];
  const owners = new Map<string, string>();
  for (const path of paths.length > 1 ? paths : []) {
    if (path === "-" || !(await stat(path)).isFile()) continue;
    owners.set(await (await openTable(path, options)).fingerprint(), path);
  }
  return owners;
}

async function open(summary: string | Summary): Promise<SummaryFile> {
  if (typeof summary !== "string") return fileOf(summary);
  const bytes = await readFile(summary).catch((error: unknown) => {
    throw inputError(`Cannot read the summary ${summary}: ${reasonFor(error)}.`);
  });
  return decodeSummary(bytes, summary);
}

function checkSameJob([a, b]: SummaryFile[], names: string[]): void {
  // As JSON, an option that is absent equals one that is undefined.
  const plain = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
  const differ = (x: unknown, y: unknown) => !isDeepStrictEqual(plain(x), plain(y));
  const keys = Object.keys({ ...a.job, ...b.job }) as (keyof Job)[];
  const key = keys.find((option) => differ(a.job[option], b.job[option]));
  if (!key && !differ(a.query, b.query)) return;
  const how = key ? flagOf(key) : a.query.kind === "summary" ? "--model" : "inputs, the order of --bounds or --model";
  throw inputError(`${names.join(" and ")} are from different jobs: they differ in ${how}. Summarize all sites alike.`);
}

type ShardRows = NonNullable<ModelData["training"]["shardRows"]>;

/** A private release holds no true count. */
function rowsOf(name: string, { query, reply }: Pick<SummaryFile, "query" | "reply">): ShardRows {
  const rows = query.kind === "release" ? undefined : rowsIn(replyLayout(query), reply);
  return rows === undefined ? [] : [[name, rows]];
}

interface Gathered extends Pick<SummaryFile, "job" | "query"> {
  readonly total: Float64Array;
  readonly cohort: Cohort;
  readonly shardRows: ShardRows;
  readonly fingerprints: readonly string[];
  readonly before?: ModelData;
}

async function finish(gathered: Gathered, bytesUp: number, startedAt: number, options: RunOptions): Promise<FitResult> {
  const { job, query, total, cohort, shardRows, fingerprints, before } = gathered;
  const backend = checkBackend(options);
  const shards = cohort.live.map((id) => ({ id, fingerprint: "", columns: [] }));
  const { model, ...counts } =
    query.kind === "summary"
      ? atFixedValues(gathered, query.spec)
      : await trainOnTotal(job, { query, sum: { total, cohort, round: 1 }, near: before?.spec }, shards, {
          onEvent: options.onEvent,
          signal: options.signal,
          startedAt,
        });
  const training = {
    ...model.training,
    shardRows,
    ...(query.kind !== "release" && { fingerprints: fingerprints.toSorted() }),
  };
  const run = { seconds: (Date.now() - startedAt) / 1000, bytesUp, bytesDown: 0, backend };
  return fitResult({ model: { ...model, job: before?.job ?? model.job, training }, ...counts, rounds: 1 }, run);
}

function atFixedValues({ job, total, cohort }: Gathered, spec: Spec): Training {
  const summary = unpackSummary(spec, total);
  if (summary.rows === 0) throw inputError("There are no rows to fit. Check the data files.");
  const objective = sum(numerically(() => solveTargets(spec, summary)).map((posterior) => posterior.objective));
  const training = { objective, rows: summary.rows, converged: false, cohort, curve: [] };
  return { model: { job, spec, summary: total, training }, evaluations: 1, whitenedEvaluations: 1, rounds: 1 };
}
