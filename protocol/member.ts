import { z } from "zod";

/** The highest that this release speaks. It speaks every earlier one too. */
export const protocolVersion = 2;

export const mostMembers = 20_000;

/** Names reach logs and terminals, so they hold no control characters. */
export const nameSchema = z.string().regex(/^[^\p{Cc}\p{Cs}]{1,200}$/u);
export const coordinatorName = "coordinator";
export const addressSchema = z.string().regex(/^[!-~]{1,300}$/);

/** A name and a token for one run of its process. A restarted node is a new member under the old name. */
export const peerIdSchema = z.string().regex(/^[^\p{Cc}\p{Cs}]{1,200}\/[0-9a-z]{1,24}$/u);
export const nameOf = (id: string): string => id.slice(0, id.lastIndexOf("/"));

/** Of two ids under one name, the one that started later sorts last. */
export const newPeerId = (name: string, startedMs: number, random: () => number): string =>
  `${name}/${Math.floor(startedMs).toString(36).padStart(9, "0")}${randomToken(random).slice(0, 4)}v${protocolVersion}`;

/**
 * The version to speak to this member. From version 2 on, an id ends in the highest that its member speaks. To the first
 * release that is just a longer token, which it passes on as it is, and a signed frame covers it.
 */
export function commonVersion(id: string | undefined): number {
  const highest = id && /\/[0-9a-z]{13}v([1-9]\d*)$/.exec(id)?.[1];
  return highest ? Math.min(Number(highest), protocolVersion) : 1;
}

/** It also names a folder. */
export const jobIdSchema = z.string().regex(/^[0-9a-z][0-9a-z-]{0,63}$/);
/** The one job of version 1, which names none. */
export const defaultJob = "default";

/** What a signature adds to its content, so that it is of no use in another job. Version 1 adds nothing. */
export const scopeOf = (job = defaultJob): string[] => (job === defaultJob ? [] : [job]);

export const randomToken = (random: () => number): string =>
  Math.floor(random() * 36 ** 10)
    .toString(36)
    .padStart(10, "0");

/** What a member says of itself, and of its part in one job. It never changes. */
export const memberSchema = z.strictObject({
  id: peerIdSchema,
  role: z.enum(["coordinator", "node", "relay", "client"]),
  address: addressSchema.optional(),
  /** It may be elected, and needs the final model. */
  electable: z.boolean(),
  wantsModel: z.boolean(),
  /** It belongs to a stream, and so is none of the nodes that a fit waits for. */
  streams: z.boolean().optional(),
  /** It holds whichever of a pool's shards are leased to it. */
  isWorker: z.boolean().optional(),
  /** Its summary must not be copied to JetStream. */
  forbidsCopies: z.boolean().optional(),
  /** How long it is expected to last. This and the seeds, as the links of a graph, give its rank. */
  lifetimeHours: z.number().positive(),
  seeds: z.array(addressSchema).max(64),
});
export type MemberInfo = z.infer<typeof memberSchema>;
export type JobRole = Omit<MemberInfo, "id" | "address" | "lifetimeHours" | "seeds">;

/** An enrolled member's signature and certificate. */
export const sealSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array && value.length <= 1024);

/** In rising order of precedence, at equal incarnation. */
export const statuses = ["alive", "suspect", "dead", "left"] as const;
export type Status = (typeof statuses)[number];

export const rumorSchema = z.strictObject({
  member: memberSchema,
  status: z.enum(statuses),
  /** Only the member itself raises this, to refute what is said of it. */
  incarnation: z.int().nonnegative(),
  accuser: peerIdSchema.optional(),
  seal: sealSchema.optional(),
});
export type Rumor = z.infer<typeof rumorSchema>;

export const isLive = (status: Status | undefined): boolean => status === "alive" || status === "suspect";
