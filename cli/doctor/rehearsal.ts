import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { guardedHost } from "../../io/host.ts";
import type { SitePolicy } from "../../node-agent/policy/index.ts";
import type { Shard } from "../../node-agent/store/index.ts";
import type { GaussipEvent } from "../../options/events.ts";
import { GaussipError, inputError, isRefusal } from "../../shared/errors.ts";
import type { Concealment, Federation, ShardHost, Sum } from "../../shared/federation.ts";
import type { Frame } from "../../shared/frame.ts";
import type { Job } from "../../shared/job/job.ts";
import { frameRead, isPrivate, kindOf } from "../../shared/queries/index.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { type LevelsQuery, packLevels, unpackLevels } from "../../shared/queries/levels.ts";
import { columnKey, reasonFor } from "../../table/index.ts";
import { keysIn } from "../../training/early-checks.ts";
import { train } from "../../training/index.ts";

/** A site as its node would be started. */
export interface Site {
  readonly shard: Shard;
  readonly policy: SitePolicy | undefined;
  readonly isEnrolled: boolean;
  /** Only read. */
  readonly state: string | undefined;
  readonly threads: number;
  /** In the fit, this one included. */
  readonly sites: number;
}

/** All that happened when the job's trainer took a few steps with this site alone. */
export interface Rehearsal {
  /** How the rows were first read. */
  frame?: Frame;
  /** What the node would tell its operator. */
  readonly ofSite: string[];
  /** What the trainer said before its first step. What it says later judges a fit that was cut short. */
  readonly ofTrainer: string[];
  /** The trainer may have gone on after some of them. */
  readonly refusals: GaussipError[];
  /** What ended it early. */
  failure?: GaussipError;
  rounds: number;
  /** The rounds so far, at the start and after each step. */
  readonly roundsAtStep: number[];
}

const mostSteps = 3;

const mostSearchSeconds = 10;

function shortened(job: Job): Job {
  const steps = Math.min(job.steps ?? mostSteps, mostSteps);
  if (!Array.isArray(job.auto)) return { ...job, steps };
  const timeBudget = Math.min(job.timeBudget ?? mostSearchSeconds, mostSearchSeconds);
  return { ...job, steps, timeBudget, auto: job.auto.filter((option) => option !== "steps") };
}

/** One site's release is mostly noise, and all that follows it happens at the coordinator. */
class Released extends Error {}

/** Runs the real trainer against the real host, in this process. A budget is spent from a copy of its record. */
export async function rehearse(job: Job, site: Site): Promise<Rehearsal> {
  const seen: Rehearsal = { ofSite: [], ofTrainer: [], refusals: [], rounds: 0, roundsAtStep: [] };
  const state = await mkdtemp(join(tmpdir(), "gaussip-doctor-"));
  try {
    if (site.state !== undefined) await copyBudget(site.state, state);
    const onEvent = (event: GaussipEvent) => event.event === "notice" && seen.ofSite.push(event.message);
    const host = guardedHost(site.shard, { threads: site.threads, state, onEvent }, site.policy, site.isEnrolled);
    await train(shortened(job), alone(host, job, site.sites, seen), {
      onEvent(event) {
        if (event.event === "start" || event.event === "step") seen.roundsAtStep.push(seen.rounds);
        else if (event.event === "notice" && seen.roundsAtStep.length === 0) seen.ofTrainer.push(event.message);
      },
    }).finally(() => host.close());
  } catch (error) {
    if (error instanceof GaussipError) seen.failure = error;
    else if (!(error instanceof Released)) throw error;
  } finally {
    await rm(state, { recursive: true, force: true });
  }
  return seen;
}

async function copyBudget(from: string, to: string): Promise<void> {
  await cp(join(from, "privacy"), join(to, "privacy"), { recursive: true, dereference: true }).catch((error) => {
    if (error.code !== "ENOENT") throw inputError(`Cannot read the privacy budget in ${from}: ${reasonFor(error)}.`);
  });
}

/** A federation of one site, which is asked as it would be among the others. */
function alone(host: ShardHost, job: Job, count: number, seen: Rehearsal): Federation {
  const [{ id }] = host.shards;
  const sites = Array.from({ length: count }, (_, i) => (i === 0 ? id : `site ${i + 1}`));
  const concealment: Concealment | undefined = job.secure ? { sites } : undefined;
  async function sum(query: Query): Promise<Sum> {
    const readsLabels = "column" in kindOf(query);
    if (!readsLabels) seen.frame ??= frameRead(query);
    const round = ++seen.rounds;
    const reply = await host.answer(id, query, undefined, concealment).catch((error) => {
      if (isRefusal(error)) seen.refusals.push(error);
      throw error;
    });
    if (isPrivate(query)) throw new Released();
    const total = readsLabels ? withOthersLabels(job, query as LevelsQuery, reply) : reply;
    return { total, cohort: { live: [id], standIns: [], dropped: [] }, round };
  }
  return { shards: async () => host.shards, sum };
}

/** A site may well have only one of the outcomes. The other sites then bring the second. */
function withOthersLabels(job: Job, query: LevelsQuery, reply: Float64Array): Float64Array {
  const counts = unpackLevels(query, reply);
  if (typeof counts === "string" || !keysIn(job.target).includes(columnKey(query.column))) return reply;
  const isYes = [...counts.keys()].some((label) => /^(1|yes|true)$/.test(label));
  for (const label of isYes ? ["0"] : ["1", "0"]) if (counts.size < 2) counts.set(label, 1);
  return packLevels(query, counts);
}
