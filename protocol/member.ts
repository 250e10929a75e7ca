import { z } from "zod";

export const mostMembers = 20_000;

/** Names reach logs and terminals, so they hold no control characters. */
export const nameSchema = z.string().regex(/^[^\p{Cc}\p{Cs}]{1,200}$/u);
export const addressSchema = z.string().regex(/^[!-~]{1,300}$/);

/** A name and a token for one run of its process. A restarted node is a new member under the old name. */
export const peerIdSchema = z.string().regex(/^[^\p{Cc}\p{Cs}]{1,200}\/[0-9a-z]{1,24}$/u);
export const nameOf = (id: string): string => id.slice(0, id.lastIndexOf("/"));

/** Of two ids under one name, the one that started later sorts last. */
export const newPeerId = (name: string, startedMs: number, random: () => number): string =>
  `${name}/${Math.floor(startedMs).toString(36).padStart(9, "0")}${randomToken(random).slice(0, 4)}`;

export const randomToken = (random: () => number): string =>
  Math.floor(random() * 36 ** 10)
    .toString(36)
    .padStart(10, "0");

/** What a member says of itself. It never changes. */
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
export type Member = z.infer<typeof memberSchema>;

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
