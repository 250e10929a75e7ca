import { z } from "zod";
import { unitHash } from "./numerics/random.ts";
import { nameSchema } from "./schemas.ts";

/** Which rows are kept out of training. Each node works it out for itself, the same way every time. */
export const holdoutSchema = z.strictObject({
  fraction: z.number().positive().lt(1),
  seed: z.int().nonnegative(),
  /** Rows with the same value in this column stay together, on all nodes. */
  by: nameSchema.optional(),
});
export type Holdout = z.infer<typeof holdoutSchema>;

export const defaultHoldout = 0.1;

/** `key`: the row's number in its shard, or its group's. */
export const isHeldOut = ({ fraction, seed }: Holdout, key: number): boolean => unitHash(key, seed) < fraction;

/** A group's number, by FNV-1a. One site's "7.0" is another's "7". */
export function groupNumber(label: string): number {
  const text = /^[+-]?\d{1,15}(\.\d*)?$/.test(label) ? String(Number(label)) : label;
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 0;
}
