import { isDeepStrictEqual } from "node:util";
import { readBytes, savingTo } from "../io/files.ts";
import { fitToTotal, rowsOf, type ShardRows } from "../io/total.ts";
import { checkOptions } from "../options/calls.ts";
import type { MergeOptions, RunOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import { decodeSummary, type SummaryFile } from "../shared/formats/summary-file.ts";
import type { Job } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { ReproducibleSum } from "../shared/numerics/reproducible-sum.ts";
import { specOf } from "../shared/queries/index.ts";
import { type FitResult, fitResult } from "./result.ts";
import { fileOf, type Summary } from "./summary.ts";

/** Makes the model of all the summaries' rows. Each summary is a file's path, or what `summarize` returned. */
export async function merge(summaries: readonly (string | Summary)[], options: MergeOptions = {}): Promise<FitResult> {
  const checked = checkOptions("merge", options);
  if (!Array.isArray(summaries))
    throw inputError("The summaries must be a list, of paths or of what summarize returns.");
  return savingTo(checked, () => addUp(summaries, checked), summaries);
}

async function addUp(summaries: readonly (string | Summary)[], options: RunOptions): Promise<FitResult> {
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
  const { trained, run } = await fitToTotal(gathered, names.length * first.reply.byteLength, startedAt, options);
  return fitResult(trained, run);
}

async function open(summary: string | Summary): Promise<SummaryFile> {
  if (typeof summary !== "string") return fileOf(summary);
  return decodeSummary(await readBytes("the summary", summary), summary);
}

function checkSameJob([a, b]: SummaryFile[], names: string[]): void {
  // As JSON, an option that is absent equals one that is undefined.
  const plain = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
  const differ = (x: unknown, y: unknown) => !isDeepStrictEqual(plain(x), plain(y));
  const keys = Object.keys({ ...a.job, ...b.job }) as (keyof Job)[];
  const key = keys.find((option) => differ(a.job[option], b.job[option]));
  if (!key && !differ(a.query, b.query)) return;
  const how = key ? flagOf(key) : specOf(a.query) ? "--model" : "inputs, the order of --bounds or --model";
  throw inputError(`${names.join(" and ")} are from different jobs: they differ in ${how}. Summarize all sites alike.`);
}
