import { z } from "zod";
import { querySchema } from "../../shared/queries/index.ts";
import { nameSchema as site } from "../member.ts";
import { secretBytes, tagBytes } from "./keys.ts";

// What the coordinator and the sites say to one another in one secure sum.

/** Shamir's scheme works in GF(256). */
export const mostSites = 255;
/** A share ends with its x. */
export const shareBytes = secretBytes + 1;
export const boxBytes = 2 * shareBytes + tagBytes;

const bytes = z.custom<Uint8Array>((value) => value instanceof Uint8Array);
const exactly = (length: number) => bytes.refine((value) => value.length === length);
const signature = bytes.refine((value) => value.length <= 256);
const perSite = <Item extends z.ZodType>(item: Item) => z.array(item).max(mostSites);

const termsSchema = z.strictObject({
  /** All sites of the job, sorted, whether or not they are here. */
  sites: perSite(site),
  /** Whether a total may leave sites out. */
  mayDrop: z.boolean(),
  /** How many rows the sites hold together, or 0 while that is not known. It sets the fixed point. */
  rows: z.number().nonnegative(),
  query: querySchema,
});
export type Terms = z.infer<typeof termsSchema>;

/** A site's public keys for one sum, and the rules of its own that the others must know. */
const advertSchema = z.strictObject({
  site,
  sealKey: exactly(secretBytes),
  maskKey: exactly(secretBytes),
  /** Of the seed of its own mask, so that a wrong share cannot go unnoticed. */
  seedDigest: exactly(secretBytes),
  allowsDrop: z.boolean(),
  smallestCohort: z.int().nonnegative(),
  hasRoster: z.boolean(),
  signature,
});
export type Advert = z.infer<typeof advertSchema>;

export const phases = ["keys", "share", "mask", "confirm", "unmask"] as const;
export type Phase = (typeof phases)[number];

const inPhase = <const Name extends Phase, Shape extends z.ZodRawShape>(phase: Name, shape: Shape) =>
  z.strictObject({ phase: z.literal(phase), ...shape });

export const stepSchema = z.discriminatedUnion("phase", [
  inPhase("keys", { terms: termsSchema }),
  inPhase("share", { adverts: perSite(advertSchema) }),
  inPhase("mask", { boxes: perSite(z.strictObject({ site, box: exactly(boxBytes) })) }),
  inPhase("confirm", { survivors: perSite(site) }),
  inPhase("unmask", { survivors: perSite(site), confirmations: perSite(z.strictObject({ site, signature })) }),
]);
export type Step = z.infer<typeof stepSchema>;
export type StepOf<Name extends Phase> = Extract<Step, { phase: Name }>;

export const replySchema = z.discriminatedUnion("phase", [
  inPhase("keys", { advert: advertSchema }),
  /** One for each of the other adverts, in order. */
  inPhase("share", { boxes: perSite(exactly(boxBytes)) }),
  inPhase("mask", { masked: bytes }),
  inPhase("confirm", { signature }),
  /** One for each site that dealt shares, in order: of its seed if it is a survivor, and otherwise of its mask key. */
  inPhase("unmask", { shares: perSite(exactly(shareBytes)) }),
]);
export type Reply = z.infer<typeof replySchema>;
export type ReplyOf<Name extends Phase> = Extract<Reply, { phase: Name }>;
