import { createHash } from "node:crypto";
import { z } from "zod";
import { type Draft, majorityOf } from "../../coordinator/election/candidate.ts";
import { encode } from "../../protocol/codec.ts";
import { mostMembers, nameSchema } from "../../protocol/member.ts";
import { lossPolicies } from "../../protocol/messages.ts";
import { checkSiteCount } from "../../protocol/secure/aggregator.ts";
import { formatAddress, parseAddress } from "../../protocol/transports/address.ts";
import { type NetworkPreset, networkPresets, type Tuning } from "../../protocol/tuning.ts";
import { inputError } from "../../shared/errors.ts";
import type { JobOptions } from "../../shared/job/job.ts";
import { choice, flagOf, number, whole } from "../../shared/job/option-schemas.ts";
import type { RunOptions } from "../events.ts";
import { resolveJob } from "../job.ts";
import { type NatsOptions, type NatsSettings, natsSettings } from "./nats-options.ts";
import type { IdentityOptions } from "./standing.ts";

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
  /** Seconds to wait for a lost quorum or coordinator. Default: from the preset. */
  readonly patience?: number;
  /** Hours that this machine is expected to last. The longer, the sooner it is elected. Default: a year. */
  readonly lifetime?: number;
  /** A folder for checkpoints, summaries, votes and keys, from which the same call resumes. */
  readonly state?: string;
}

/** Whom a fit waits for, and what it does about a loss. */
export interface PolicyOptions {
  /** How many nodes to wait for before training. */
  readonly nodes: number;
  /** The fewest live nodes with which training goes on. Default: a majority of `nodes`. */
  readonly minNodes?: number;
  /** Default: `stand-in`, and `wait` in a secure job. */
  readonly onLoss?: (typeof lossPolicies)[number];
  /** How many peers copy each node's latest summary. Default: 2, and none in a secure job. */
  readonly replicas?: number;
  /** Seconds that a live node may take over one round. Default: 3600. */
  readonly roundTimeout?: number;
}

export const coordinatorName = "coordinator";

const positive = (unit: string) => number(`a number of ${unit} above 0`, (value) => value > 0);
const replicas = whole(0, 64);

const networkSchema = z.object({
  network: choice(Object.keys(networkPresets) as [NetworkPreset]).default("lan"),
  patience: positive("seconds").optional(),
  lifetime: positive("hours").default(365 * 24),
  replicas: replicas.optional(),
});

const policySchema = z.object({
  nodes: whole(1, mostMembers / 2),
  minNodes: whole(1, mostMembers / 2).optional(),
  onLoss: choice(lossPolicies).optional(),
  replicas: replicas.optional(),
  roundTimeout: positive("seconds").default(3600),
});

export function parseOptions<T>(schema: z.ZodType<T>, options: unknown): T {
  const parsed = schema.safeParse(options);
  if (parsed.success) return parsed.data;
  const { path, message } = parsed.error.issues[0];
  throw inputError(`${flagOf(String(path[0]))} ${message}.`);
}

export interface NetworkSettings {
  readonly tuning: Tuning;
  readonly seeds: string[];
  readonly lifetimeHours: number;
  readonly replicas: number | undefined;
  /** Present where the members meet on NATS. */
  readonly nats: NatsSettings | undefined;
}

export function networkSettings(options: NetworkOptions, flag = "--join"): NetworkSettings {
  const { network, patience, lifetime, replicas } = parseOptions(networkSchema, options);
  const preset = networkPresets[network];
  const tuning = { ...preset, patienceMs: patience === undefined ? preset.patienceMs : 1000 * patience };
  const nats = natsSettings(options, tuning, flag);
  const seeds = nats ? [nats.seed] : socketSeeds(options, flag);
  return { tuning, seeds, lifetimeHours: lifetime, replicas, nats };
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

export async function draftCharter(options: JobOptions & Partial<PolicyOptions>): Promise<Draft> {
  const { nodes, minNodes = majorityOf(nodes), roundTimeout, ...given } = parseOptions(policySchema, options);
  if (minNodes > nodes) throw inputError(`--min-nodes cannot exceed --nodes, which is ${nodes}.`);
  const job = await resolveJob(options);
  const { onLoss = "stand-in", replicas = 2 } = given;
  const losses = job.secure ? secureLosses(nodes, given) : { onLoss, replicas };
  const policy = { nodes, minNodes, roundTimeoutMs: 1000 * roundTimeout, ...losses };
  return { job: encode(job), jobDigest: createHash("sha256").update(JSON.stringify(job)).digest("hex"), policy };
}

function secureLosses(nodes: number, { onLoss = "wait", replicas = 0 }: Pick<PolicyOptions, "onLoss" | "replicas">) {
  checkSiteCount(nodes);
  const reason = "Under --secure nobody sees a single node's summary, so none can";
  if (onLoss === "stand-in") throw inputError(`${reason} stand in. Give --on-loss wait, drop or fail.`);
  if (replicas > 0) throw inputError(`${reason} be copied. Leave out --replicas.`);
  return { onLoss, replicas, secure: true };
}
