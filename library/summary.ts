import { createHash } from "node:crypto";
import { notifier } from "../io/events.ts";
import { savingTo } from "../io/files.ts";
import { openHost, sitePolicyFrom } from "../io/host.ts";
import { refuseJobBesideModel, resolveJob } from "../io/job.ts";
import { nameOf } from "../io/rows.ts";
import { Audit } from "../node-agent/policy/index.ts";
import { checkOptions } from "../options/calls.ts";
import * as schemas from "../options/declarations.ts";
import { checkValue, refuseAny } from "../options/given.ts";
import type { JobOptions, SiteRows, SummarizeOptionsWith } from "../options/types.ts";
import { searchOptions } from "../predict/standalone.ts";
import { defaultJob } from "../protocol/member.ts";
import { engineFor, engineOf, refusalOf } from "../shared/engines/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { ShardInfo } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { encodeSummary, type SummaryFile } from "../shared/formats/summary-file.ts";
import type { Job } from "../shared/job/job.ts";
import { isPrivate } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { writeFileAtomically } from "../table/index.ts";
import { queryWithoutNetwork } from "../training/survey.ts";
import { type Model, modelData } from "./model.ts";

export type SummarizeOptions = SummarizeOptionsWith<Model>;

/** @internal */
export let fileOf: (summary: Summary) => SummaryFile;

/** All that a model needs of one site's rows. */
export class Summary {
  readonly #file: SummaryFile;

  static {
    fileOf = (summary) => {
      if (#file in Object(summary)) return summary.#file;
      throw inputError("That is no summary. Give what summarize returns, or the path of one.");
    };
  }

  /** @internal */
  constructor(file: SummaryFile) {
    this.#file = file;
  }

  /** Leaves either the whole summary or whatever was there before. */
  async save(path: string): Promise<void> {
    const file = checkValue("Where to save", schemas.path, path);
    await writeFileAtomically(file, encodeSummary(this.#file)).catch(rethrowRevived);
  }
}

/** Summarizes one site's rows with no word to any other, for `merge`. */
export async function summarize(options: SummarizeOptions): Promise<Summary> {
  const checked = checkOptions("summarize", options);
  refuseAny(
    checked,
    searchOptions,
    "is for a fit, which can ask the sites many times. A summary is one answer. Leave it out",
  );
  const work = async () => {
    if (checked.model === undefined) return new Summary(await summarizeUnderJob(checked));
    refuseJobBesideModel(checked);
    return new Summary(await summarizeFor(await modelData(checked.model, checked), checked));
  };
  return savingTo(checked, work, [checked.model]);
}

async function summarizeUnderJob(options: SummarizeOptions): Promise<SummaryFile> {
  const job = await resolveJob(options as JobOptions);
  const { oneRound } = engineFor(job);
  if (!oneRound) {
    throw inputError(
      "Without a network there is one round only. Give --basis spline, fourier, lattice or quadrature, for one " +
        "target under one level of Gaussian noise; or give a trained --model.",
    );
  }
  if (job.secure) throw inputError("--secure needs the sites on a network. To protect a file, give --epsilon.");
  if (job.holdout !== undefined || job.holdoutBy !== undefined || job.folds !== undefined) {
    const flag = job.folds ? "--folds" : "--holdout";
    throw inputError(`Scoring rows held out takes a second round. Leave out ${flag}, and evaluate the merged model.`);
  }
  return answerOnce(job, options, (shards) => queryWithoutNetwork(job, oneRound, shards, notifier(options)));
}

/** In the terms of a model's own summary, so that the two add. @internal */
export function summarizeFor({ job, spec }: ModelData, options: SiteRows): Promise<SummaryFile> {
  if (job.epsilon !== undefined) {
    throw inputError(
      "A private model takes no more rows. Summarize them under its job, and merge all summaries again.",
    );
  }
  const { singlePass } = engineOf(spec);
  if (singlePass) return answerOnce(job, options, () => singlePass.query(spec));
  throw inputError(refusalOf(job, "summary") ?? `A ${spec.method} model takes no more rows. Fit it again.`);
}

async function answerOnce(
  job: Job,
  options: SummarizeOptions,
  ask: (shards: readonly ShardInfo[]) => Query,
): Promise<SummaryFile> {
  if ([options.data ?? []].flat().length === 0)
    throw inputError("There is no data. Give at least one file, or columns by name.");
  const [policy, { state, out }] = [await sitePolicyFrom(options), options];
  const audit = await Audit.open(options.audit, { state, policy });
  try {
    const host = await openHost(nameOf(options.data), options, policy, false, audit);
    const work = async () => {
      const [shard] = host.shards;
      const query = ask(host.shards);
      audit?.intend(defaultJob, "summarize", query);
      const reply = await host.answer(shard.id, query, options.signal);
      if (!isPrivate(query)) engineFor(job).oneRound?.report(query, reply, notifier(options));
      const fingerprint = isPrivate(query) ? createHash("sha256").update(reply).digest("hex") : shard.fingerprint;
      const file = { job, query, fingerprint, reply };
      audit?.recordFile(out, query, encodeSummary(file));
      return file;
    };
    const made = work().finally(() => host.close());
    return await (audit?.recordEnd(defaultJob, made) ?? made);
  } finally {
    audit?.close();
  }
}
