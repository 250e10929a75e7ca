import { type Draft, majorityOf } from "../coordinator/election/candidate.ts";
import { notifier, type RunOptions } from "../io/events.ts";
import { resolveJob } from "../io/job.ts";
import { checkValue, valuesOf } from "../options/given.ts";
import type { JobOptions } from "../options/job-options.ts";
import { dialing, listening, quorum } from "../options/schemas.ts";
import { nameSchema } from "../protocol/member.ts";
import { checkSiteCount } from "../protocol/secure/aggregator.ts";
import { formatAddress, parseAddress } from "../protocol/transports/address.ts";
import { type NetworkPreset, networkPresets, type Tuning } from "../protocol/tuning.ts";
import { inputError } from "../shared/errors.ts";
import { takesOneRound } from "../shared/features/options.ts";
import { digestOfJob, encodeJob } from "../shared/formats/job.ts";
import { hasNoEffect } from "../shared/job/idle.ts";
import type { Job } from "../shared/job/job.ts";
import { type NatsOptions, type NatsSettings, natsSettings } from "./nats-options.ts";

/** How a member proves who it is, and whom it believes. docs/enrollment.md has the steps. */
export interface IdentityOptions {
  /** The token from `invite`, or a file that holds it. It is needed once: `state` then holds the identity. */
  readonly invite?: string;
  /** A PEM file of the CAs to trust, in place of Node's, for a proxy or a certificate that is not a member's own. */
  readonly ca?: string;
  /** PEM files of a TLS certificate to show when listening, in place of the member's own, and of its key. */
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

/** How any member takes part in the network. */
export interface NetworkOptions extends RunOptions, IdentityOptions, NatsOptions {
  /** Where to accept peers, such as `ws://127.0.0.1:7400`, or `wss://…` for invited members only. Port 0 picks a free one. Or NATS servers. */
  readonly listen?: string;
  /** The address that others should dial, where it is not the one listened on. */
  readonly advertise?: string;
  /** Any members' addresses. They are tried until one is up. */
  readonly join?: string | readonly string[];
  /** Allows listening beyond loopback, without encryption or authentication. */
  readonly insecure?: boolean;
  /** Sets the timeouts and the rate of copying. Give every member the same. Default: `lan`. */
  readonly network?: NetworkPreset;
  /** How long to wait for a lost quorum or coordinator: seconds, or a duration such as "10min". Default: the preset's. */
  readonly patience?: number | string;
  /** How long to wait for the fit to begin. Default: no limit. */
  readonly startTimeout?: number | string;
  /** How long this machine is expected to last. The longer, the sooner it is elected. Default: "365d". */
  readonly lifetime?: number | string;
  /** A folder for checkpoints, summaries, votes and keys, from which the same call resumes. */
  readonly state?: string;
}

/** Whom a fit waits for, and what it does about a loss. */
export interface QuorumOptions {
  /** How many nodes to wait for before training. */
  readonly nodes: number;
  /** The fewest live nodes with which training goes on. Default: a majority of `nodes`. */
  readonly minNodes?: number;
  /** Default: `stand-in`, and `wait` in a secure job. */
  readonly onLoss?: "stand-in" | "drop" | "wait" | "fail";
  /** How many peers copy each node's latest summary. Default: 2, and none in a secure job. */
  readonly replicas?: number;
  /** How long a live node may take over one round. Default: "1h". */
  readonly roundTimeout?: number | string;
}

export const coordinatorName = "coordinator";
export const defaultListen = "ws://127.0.0.1:7400";

const hour = 3600;

/** @internal */
export interface NetworkSettings {
  readonly tuning: Tuning;
  readonly seeds: string[];
  readonly lifetimeHours: number;
  readonly replicas: number | undefined;
  /** Present where the members meet on NATS. */
  readonly nats: NatsSettings | undefined;
}

/** @internal */
export function networkSettings(options: NetworkOptions, flag = "--join"): NetworkSettings {
  const given = valuesOf({ ...dialing, ...listening, ...quorum }, options);
  const { network = "lan", patience, startTimeout, lifetime = 365 * 24 * hour, replicas } = given;
  const preset = networkPresets[network];
  const tuning = {
    ...preset,
    ...(patience !== undefined && { patienceMs: 1000 * patience }),
    ...(startTimeout !== undefined && { startTimeoutMs: 1000 * startTimeout }),
  };
  const nats = natsSettings(options, tuning, flag);
  const seeds = nats ? [nats.seed] : socketSeeds(options, flag);
  return { tuning, seeds, lifetimeHours: lifetime / hour, replicas, nats };
}

function socketSeeds(options: NetworkOptions, flag: string): string[] {
  const urls = [options.join ?? []].flat().flatMap((list) => list.split(","));
  const seeds = [...new Set(urls.map((url) => formatAddress(parseAddress(url.trim(), flag))))];
  if (seeds.length > 64)
    throw inputError("--join takes at most 64 addresses. A few will do: members learn of the rest.");
  if (seeds.some((seed) => seed.endsWith(":0"))) throw inputError(`${flag} needs the port in use, which is never 0.`);
  return seeds;
}

export function checkName(name: string): string {
  if (name === "") throw inputError("A node needs --name, or --invite and --state, which give it one.");
  if (!nameSchema.safeParse(name).success)
    throw inputError("--name needs 1 to 200 characters, and no control character.");
  if (name === coordinatorName) throw inputError(`The name "${name}" is the coordinator's own. Choose another --name.`);
  return name;
}

/** @internal */
export async function draftManifest(options: JobOptions & Partial<QuorumOptions> & RunOptions): Promise<Draft> {
  const nodes = checkValue("--nodes", quorum.nodes, options.nodes);
  const { minNodes = majorityOf(nodes), roundTimeout = hour, ...given } = valuesOf(quorum, options);
  if (minNodes > nodes) throw inputError(`--min-nodes cannot exceed --nodes, which is ${nodes}.`);
  const job = await resolveJob(options);
  const { onLoss = "stand-in", replicas = 2 } = given;
  const losses = job.secure ? secureLosses(nodes, given) : { onLoss, replicas };
  const policy = { nodes, minNodes, roundTimeoutMs: 1000 * roundTimeout, ...losses };
  idleQuorumOptions(job, losses.onLoss, valuesOf(quorum, options)).forEach(notifier(options));
  return { job: encodeJob(job), jobDigest: digestOfJob(job), policy };
}

function idleQuorumOptions(job: Job, onLoss: string, given: { minNodes?: number; replicas?: number }): string[] {
  const needsAll = (onLoss === "wait" || onLoss === "fail") && `--on-loss ${onLoss} needs every node`;
  const keepsNone = takesOneRound(job)
    ? `--basis ${job.basis} takes one round, and keeps no summaries`
    : onLoss !== "stand-in" && "copies of summaries serve only --on-loss stand-in";
  return [
    ...(given.minNodes && needsAll ? [hasNoEffect("minNodes", needsAll)] : []),
    ...(given.replicas && keepsNone ? [hasNoEffect("replicas", keepsNone)] : []),
  ];
}

function secureLosses(nodes: number, { onLoss = "wait", replicas = 0 }: Pick<QuorumOptions, "onLoss" | "replicas">) {
  checkSiteCount(nodes);
  const reason = "Under --secure nobody sees a single node's summary, so none can";
  if (onLoss === "stand-in") throw inputError(`${reason} stand in. Give --on-loss wait, drop or fail.`);
  if (replicas > 0) throw inputError(`${reason} be copied. Leave out --replicas.`);
  return { onLoss, replicas, secure: true };
}
