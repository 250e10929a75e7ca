import { type Draft, majorityOf } from "../coordinator/election/candidate.ts";
import { notifier } from "../io/events.ts";
import { resolveJob } from "../io/job.ts";
import { member, quorum } from "../options/declarations.ts";
import { checkValue, valuesOf } from "../options/given.ts";
import type { JobOptions, NetworkOptions, QuorumOptions, RunOptions } from "../options/types.ts";
import { coordinatorName, nameSchema } from "../protocol/member.ts";
import { natsTransport } from "../protocol/nats/transport.ts";
import { checkSiteCount } from "../protocol/secure/aggregator.ts";
import type { OpenTransport } from "../protocol/transport.ts";
import { formatAddress, isLoopback, isSecure, parseAddress } from "../protocol/transports/address.ts";
import { webSocketTransport } from "../protocol/transports/websocket.ts";
import { networkPresets, type Tuning } from "../protocol/tuning.ts";
import { engineFor } from "../shared/engines/index.ts";
import { inputError } from "../shared/errors.ts";
import { digestOfJob, encodeJob } from "../shared/formats/job.ts";
import { hasNoEffect } from "../shared/job/check.ts";
import type { Job } from "../shared/job/job.ts";
import { type NatsSettings, natsSettings } from "./nats-options.ts";
import type { Trust } from "./trust.ts";

export const defaultListen = "ws://127.0.0.1:7400";

const hour = 3600;

export interface NetworkSettings {
  readonly tuning: Tuning;
  readonly seeds: string[];
  readonly lifetimeHours: number;
  readonly replicas: number | undefined;
  /** Present where the members meet on NATS. */
  readonly nats: NatsSettings | undefined;
}

export function networkSettings(options: NetworkOptions, flag = "--join"): NetworkSettings {
  const given = valuesOf({ ...member, ...quorum }, options);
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

export async function draftManifest(options: JobOptions & Partial<QuorumOptions> & RunOptions): Promise<Draft> {
  return draftOf(await resolveJob(options), options);
}

export function draftOf(job: Job, options: Partial<QuorumOptions> & RunOptions): Draft {
  const nodes = checkValue("--nodes", quorum.nodes.schema, options.nodes);
  const { minNodes = majorityOf(nodes), roundTimeout = hour, ...given } = valuesOf(quorum, options);
  if (minNodes > nodes) throw inputError(`--min-nodes cannot exceed --nodes, which is ${nodes}.`);
  const { onLoss = "stand-in", replicas = 2 } = given;
  const losses = job.secure ? secureLosses(nodes, given) : { onLoss, replicas };
  const policy = { nodes, minNodes, roundTimeoutMs: 1000 * roundTimeout, ...losses };
  idleQuorumOptions(job, losses.onLoss, valuesOf(quorum, options)).forEach(notifier(options));
  return { job: encodeJob(job), jobDigest: digestOfJob(job), policy };
}

function idleQuorumOptions(job: Job, onLoss: string, given: { minNodes?: number; replicas?: number }): string[] {
  const needsAll = (onLoss === "wait" || onLoss === "fail") && `--on-loss ${onLoss} needs every node`;
  const keepsNone = engineFor(job).oneRound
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

const idlePeriods = 60;

export function transportFor(
  options: NetworkOptions,
  { tuning, seeds, nats }: NetworkSettings,
  trust?: Trust,
): OpenTransport {
  if (nats) return natsTransport(nats);
  const plain = seeds.filter((seed) => !isSecure(seed));
  if (trust && plain.length > 0) throw inputError(`An enrolled member joins over wss://, which ${plain[0]} is not.`);
  const remote = plain.find((seed) => !isLoopback(parseAddress(seed, "--join")));
  if (remote && !options.insecure) notifier(options)(`${remote} is neither encrypted nor authenticated.`);
  return webSocketTransport({ ...options, idleMs: idlePeriods * tuning.periodMs, gate: trust?.gate });
}
