import { z } from "zod";
import { errorCodes } from "../shared/errors.ts";
import { columnKinds } from "../shared/federation.ts";
import { querySchema } from "../shared/queries/index.ts";
import { limitSchema } from "../shared/site-limits.ts";
import {
  addressSchema,
  defaultJob,
  jobIdSchema,
  mostMembers,
  nameSchema,
  peerIdSchema,
  rumorSchema,
  sealSchema,
} from "./member.ts";
import { replySchema, stepSchema } from "./secure/steps.ts";

export const mostShards = 200_000;
export const mostCapabilities = 1000;
const longestText = 2000;

export const count = z.int().nonnegative();
export const bytes = z.custom<Uint8Array>((value) => value instanceof Uint8Array);
const numbers = z.custom<Float64Array>((value) => value instanceof Float64Array);
const token = z.string().regex(/^[0-9a-z]{1,64}$/);
const names = z.array(nameSchema).max(mostShards);
const rumors = z.array(rumorSchema).max(mostMembers);
const capabilities = z.array(z.string().regex(/^[ -~]{1,100}$/)).max(mostCapabilities);
/** A peer's words end up on our terminal. */
const text = z.string().transform((words) => words.slice(0, longestText).replace(/[^\P{Cc}\n]/gu, " "));

/** Rounds and checkpoints are numbered within a term, and ordered by term first. */
const stamp = z.strictObject({ term: count, number: count });
export type Stamp = z.infer<typeof stamp>;
export const compareStamps = (a: Stamp | undefined, b: Stamp | undefined): number =>
  (a?.term ?? -1) - (b?.term ?? -1) || (a?.number ?? -1) - (b?.number ?? -1);

/** What the sender knows of the leadership. It rides on every message, and so spreads as gossip does. */
const bannerSchema = z.strictObject({
  term: count,
  leader: peerIdSchema.optional(),
  /** The founding term of the manifest that the sender holds. */
  charter: count.optional(),
  /** The checkpoint that the sender holds. */
  checkpoint: stamp.optional(),
});
export type Banner = z.infer<typeof bannerSchema>;

export const lossPolicies = ["stand-in", "drop", "wait", "fail"] as const;

const policySchema = z.strictObject({
  nodes: count,
  minNodes: count,
  onLoss: z.enum(lossPolicies),
  replicas: count,
  roundTimeoutMs: z.number().positive(),
  /** The files that are leased to a pool of workers. */
  shards: names.optional(),
  secure: z.boolean().optional(),
});
export type Policy = z.infer<typeof policySchema>;

/** The settings of one fit, fixed by its first leader. */
export const manifestSchema = z.strictObject({
  id: token,
  /** The term in which it was founded. The later of two manifests holds. */
  term: count,
  job: bytes,
  jobDigest: token,
  policy: policySchema,
  /** The nodes that the fit began with. */
  founders: names,
  /** In order of rank. */
  voters: names.min(1),
});
export type Manifest = z.infer<typeof manifestSchema>;

/** Its names are mere words, and it drops the keys that it does not know, since a later release has more of both. */
const allowanceSchema = z.object({
  queries: capabilities.readonly(),
  methods: capabilities.readonly().optional(),
  kernels: capabilities.readonly().optional(),
  rounds: count.optional(),
  minRows: count,
});

const shardRecord = { id: nameSchema, fingerprint: z.string().max(200), node: nameSchema };
const offeredShardSchema = z.strictObject({
  ...shardRecord,
  columns: z.array(z.strictObject({ name: z.string().max(longestText), kind: z.enum(columnKinds) })).max(100_000),
  lengthscales: z.array(limitSchema).max(100_000).optional(),
  maxInducing: z.int().nonnegative().optional(),
  allows: allowanceSchema.optional(),
  /** Each parent adds those of its own capabilities that its child is without. */
  lacks: capabilities.readonly().optional(),
});
export type OfferedShard = z.infer<typeof offeredShardSchema>;

/** Version 1 does not take the later keys, even with no value. */
export const shardInVersion1 = ({ allows: _allows, lacks: _lacks, ...shard }: OfferedShard): OfferedShard => shard;

export const savedCheckpointSchema = z.strictObject({
  charter: token,
  stamp,
  /** Names one training from its first sum on. Summaries of another lineage may be on another scale. */
  lineage: token,
  /** Every shard that has counted so far. */
  roster: z.array(z.strictObject(shardRecord)).max(mostShards),
  training: bytes,
});
export type SavedCheckpoint = z.infer<typeof savedCheckpointSchema>;
export type ShardRecord = SavedCheckpoint["roster"][number];

/** A finished fit that a leader has put to the voters. */
export const proposalSchema = z.strictObject({ charter: token, term: count, outcome: bytes });
export type Proposal = z.infer<typeof proposalSchema>;

/** A summary is of one shard, or a relay's total over several. */
export const summaryTagSchema = z.strictObject({
  lineage: token,
  round: stamp,
  shards: names.min(1),
  seal: sealSchema.optional(),
});
export type SummaryTag = z.infer<typeof summaryTagSchema>;
export const keptSummarySchema = z.strictObject({ tag: summaryTagSchema, query: querySchema, reply: numbers });
export type KeptSummary = z.infer<typeof keptSummarySchema>;

const topic = z.string().regex(/^[^\p{Cc}\p{Cs}]{1,210}$/u);
/** What a stream's members pass on. The seal is its author's, where members are enrolled. */
export const publicationSchema = z.strictObject({ topic, version: stamp, body: bytes, seal: sealSchema.optional() });
export type Publication = z.infer<typeof publicationSchema>;
/** The hash of a stream's configuration. A member that has yet to learn it has none. */
const stream = token.optional();

/** Why shards are missing from a sum. All but the first three are the codes of a node's own errors. */
const failureSchema = z.strictObject({
  shards: names.min(1),
  cause: z.enum(["gone", "late", "invalid", "numerical", "input", "refused", "system"]),
  message: text,
});
export type Failure = z.infer<typeof failureSchema>;

const fault = { code: z.enum(errorCodes), message: text };
/** `model` is the SHA-256 of the model's file, for the members that are not sent it. */
const finishedSchema = z.strictObject({
  outcome: bytes.optional(),
  model: z
    .string()
    .regex(/^[0-9a-f]{64}$/)
    .optional(),
});
const endingSchema = z.union([finishedSchema, z.strictObject(fault)]);
export type Ending = z.infer<typeof endingSchema>;

/** The total of the shards that answered an inquiry, or why there is none. */
const verdictSchema = z.union([z.strictObject({ total: numbers, shards: names }), z.strictObject(fault)]);
export type Verdict = z.infer<typeof verdictSchema>;

const message = <const Kind extends string, Shape extends z.ZodRawShape>(kind: Kind, shape: Shape) =>
  z.strictObject({ kind: z.literal(kind), ...shape });

const messageSchema = z.discriminatedUnion("kind", [
  // Membership
  message("ping", { probe: count, rumors }),
  message("ack", { probe: count, rumors }),
  message("pingFor", { probe: count, target: peerIdSchema }),
  message("nack", { probe: count }),
  message("gossip", { rumors }),
  message("sync", { rumors, isReply: z.boolean(), seed: addressSchema.optional() }),
  message("hello", { capabilities, isReply: z.boolean() }),

  // Who takes part in a job
  message("participants", { edition: count, participants: rumors }),
  message("noted", { edition: count }),
  message("leave", { participants: rumors }),

  // The tree of sums. An offer lists its shards only until the parent has that version.
  message("offer", {
    version: count,
    contents: z.strictObject({ shards: z.array(offeredShardSchema).max(mostShards), relays: names }).optional(),
  }),
  message("welcome", { version: count.optional() }),
  message("refuse", { shard: nameSchema, ...fault }),

  // Rounds
  message("ask", {
    round: stamp,
    query: querySchema,
    /** Every shard that is asked. */
    cohort: names,
    /** A relay's share of the cohort. */
    only: names.optional(),
    /** Send parts unbidden. Otherwise report them, and wait for a pull. */
    push: z.boolean(),
    timeoutMs: z.number().positive(),
    /** Present where the replies may come to stand in. */
    keep: z.strictObject({ lineage: token, replicas: count }).optional(),
    /** The latest summary round at an accepted step. */
    accepted: stamp.optional(),
    /** What the job needs beyond version 1, if anything, for a relay to hold its own children to. */
    needs: capabilities.optional(),
  }),
  /** The answer to any message that breaks the schema, without which its sender would repeat it to the deadline. */
  message("unreadable", { fault: text }),
  message("poll", { round: stamp }),
  message("report", {
    round: stamp,
    state: z.enum(["unasked", "working", "finished"]),
    ready: z.array(names.min(1)).max(mostShards),
    failures: z.array(failureSchema).max(mostShards),
  }),
  message("pull", { round: stamp, shard: nameSchema }),
  message("part", { round: stamp, shards: names.min(1), values: numbers }),
  // Each phase of a secure sum is a round of its own, in which a node answers once for all its shards.
  message("secureAsk", {
    round: stamp,
    step: stepSchema,
    cohort: names,
    push: z.boolean(),
    timeoutMs: z.number().positive(),
  }),
  message("securePart", { round: stamp, shards: names.min(1), reply: replySchema }),

  // A client's sums, by way of a leader that serves
  message("inquire", { number: count, query: querySchema }),
  message("answer", { number: count, verdict: z.union([z.enum(["training", "working"]), verdictSchema]) }),

  // Summaries that outlive their node
  message("recall", { lineage: token, shards: names }),
  message("holding", { tags: z.array(summaryTagSchema).max(mostShards), recalled: z.boolean() }),
  message("wantSummary", { shards: names.min(1) }),
  message("summary", { summary: keptSummarySchema.optional() }),

  // Streams
  message("digest", {
    stream,
    versions: z.array(z.strictObject({ topic, version: stamp })).max(mostMembers + 2),
    isReply: z.boolean(),
  }),
  message("wantBulletins", { stream, topics: z.array(topic).max(mostMembers + 2) }),
  message("bulletin", { stream, bulletin: publicationSchema }),

  // Leadership. A `banner` has nothing to say beyond what its envelope does.
  message("banner", {}),
  message("canvass", { term: count, binding: z.boolean(), charter: count.optional(), jobDigest: token }),
  message("vote", { term: count, binding: z.boolean(), proposal: proposalSchema.optional() }),
  message("wantCharter", {}),
  message("charter", { charter: manifestSchema }),
  message("wantCheckpoint", {}),
  message("checkpoint", { checkpoint: savedCheckpointSchema }),
  message("propose", { proposal: proposalSchema }),
  message("stored", { term: count }),
  message("end", { ending: endingSchema }),
  message("ended", {}),
]);
export type Message = z.infer<typeof messageSchema>;
export type MessageOf<Kind extends Message["kind"]> = Extract<Message, { kind: Kind }>;
export type Ask = MessageOf<"ask">;
export type Part = MessageOf<"part">;
export type AnyAsk = MessageOf<"ask" | "secureAsk">;
export type AnyPart = MessageOf<"part" | "securePart">;

export const isAsk = (message: { readonly kind: string }): message is AnyAsk =>
  message.kind === "ask" || message.kind === "secureAsk";
export const isPart = (message: { readonly kind: string }): message is AnyPart =>
  message.kind === "part" || message.kind === "securePart";

const aboutMembers: readonly Message["kind"][] = ["ping", "ack", "pingFor", "nack", "gossip", "sync", "hello"];
/** It is for the member as a whole, whatever jobs that has. */
export const isAboutMembers = ({ kind }: Message): boolean => aboutMembers.includes(kind);

const sinceVersion2: readonly Message["kind"][] = ["hello", "participants", "noted", "leave"];
const hasFieldsOfVersion2 = (message: Message): boolean =>
  "needs" in message || (message.kind === "end" && "model" in message.ending);
export const versionNeededFor = ({ job, message }: Envelope): number =>
  job !== defaultJob || sinceVersion2.includes(message.kind) || hasFieldsOfVersion2(message) ? 2 : 1;

export const envelopeSchema = z.strictObject({
  job: jobIdSchema.default(defaultJob),
  banner: bannerSchema,
  message: messageSchema,
});
export type Envelope = z.infer<typeof envelopeSchema>;
