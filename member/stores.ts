import { access, constants, mkdir, readdir, rm, rmdir } from "node:fs/promises";
import { join } from "node:path";
import { ballotFormat } from "../coordinator/election/voter.ts";
import { defaultJob, scopeOf } from "../protocol/member.ts";
import { getRecord } from "../protocol/state/formats.ts";
import { FolderStore, MemoryStore } from "../protocol/state/store.ts";
import { inputError } from "../shared/errors.ts";
import { reasonFor } from "../table/index.ts";
import { ScratchStore } from "./scratch-store.ts";

const fitKeys = /^(charter|checkpoint|summaries|summary-\d+)$/;

/** Finds out now, and not at the first checkpoint, whether the state can be written. */
export async function checkStateFolder(folder: string | undefined): Promise<void> {
  if (folder === undefined) return;
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await access(folder, constants.W_OK);
  } catch (error) {
    throw inputError(`--state needs a folder that can be written, and ${folder} is none: ${reasonFor(error)}.`);
  }
}

/**
 * Deletes all that the fits in a state folder have drawn from rows. A member may be running there, so what is half
 * written is left to it, and so is the manifest, which tells whom to go on with.
 */
export async function deleteProgress(state: string): Promise<{ hasFit: boolean; hasStream: boolean }> {
  const jobs = await readdir(join(state, "jobs")).catch(() => []);
  const found = { hasFit: false, hasStream: false };
  for (const folder of [state, ...jobs.map((job) => join(state, "jobs", job))]) {
    const store = new FolderStore(folder);
    const keys = await store.keys();
    const ballot = await getRecord(store, "ballot", ballotFormat);
    const doomed = keys.filter((key) => (key === "ballot" ? ballot?.proposal : key !== "charter" && fitKeys.test(key)));
    await Promise.all(doomed.map((key) => rm(join(folder, key), { force: true })));
    found.hasFit ||= keys.includes("charter");
    found.hasStream ||= keys.some((key) => key.startsWith("bulletin-"));
  }
  return found;
}

/**
 * One session's. The default job has the state folder itself, and any other a folder within it. Votes must survive a
 * restart even without `state`. They then lie beside the model until the fit is over.
 */
export class Stores {
  readonly state: FolderStore | undefined;
  readonly ballots: FolderStore | MemoryStore;
  readonly scratch = new ScratchStore();
  private readonly jobFolder: string | undefined;
  private readonly votesFolder: string | undefined;

  constructor({ state, out }: { readonly state?: string; readonly out?: string }, job: string) {
    this.jobFolder = state !== undefined && job !== defaultJob ? join(state, "jobs", job) : undefined;
    this.state = state === undefined ? undefined : new FolderStore(this.jobFolder ?? state);
    this.votesFolder = state === undefined && out !== undefined ? [out, ...scopeOf(job), "votes"].join(".") : undefined;
    this.ballots = this.state ?? (this.votesFolder ? new FolderStore(this.votesFolder) : new MemoryStore());
  }

  async forgetVotes(): Promise<void> {
    await this.ballots.delete("ballot");
    if (this.votesFolder !== undefined) await rmdir(this.votesFolder).catch(() => {});
  }

  /** A folder that holds an enrollment must serve later fits too. */
  async forgetFit(): Promise<void> {
    const keys = (await this.state?.keys()) ?? [];
    for (const key of keys.filter((each) => fitKeys.test(each)).sort()) await this.state?.delete(key);
  }

  async close(): Promise<void> {
    await Promise.all([this.state?.close(), this.scratch.close()]);
    // It stays if the job has anything to resume from.
    if (this.jobFolder !== undefined) await rmdir(this.jobFolder).catch(() => {});
  }
}
