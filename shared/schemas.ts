import { z } from "zod";
import { limits } from "./limits.ts";

export const nameSchema = z.string().min(1).max(limits.nameLength);

export const vectorSchema = z.custom<Float64Array>(
  (value) => value instanceof Float64Array && allFinite(value),
  "expected an array of finite numbers",
);

/** The share of each shard's rows that a query covers. */
export const fractionSchema = z.number().positive().max(1);

export function allFinite(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

/** For a refinement that can be trusted to run only on what has passed all earlier checks. */
export const ifSound = (error: string) => ({ error, when: ({ issues }: z.core.ParsePayload) => issues.length === 0 });
