import type { z } from "zod";
import { inputError } from "../shared/errors.ts";
import { flagOf } from "../shared/job/option-schemas.ts";

/** `what` starts the sentence that the schema's message ends. */
export function checkValue<Value>(what: string, schema: z.ZodType<Value>, value: unknown): Value {
  const parsed = schema.safeParse(value);
  if (!parsed.success) throw inputError(`${what} ${parsed.error.issues[0].message}.`);
  return parsed.data;
}

/** A message names an option by its flag, where it has one. */
const withoutFlag = ["signal", "onEvent", "httpToken", "latent"];

/** Those of the schemas' options that are given, with sizes in bytes and durations in seconds. */
export function valuesOf<Schemas extends Readonly<Record<string, z.ZodType>>>(schemas: Schemas, options: object) {
  const values = Object.entries(options)
    .filter(([key, value]) => value !== undefined && Object.hasOwn(schemas, key))
    .map(([key, value]) => [key, checkValue(withoutFlag.includes(key) ? key : flagOf(key), schemas[key], value)]);
  return Object.fromEntries(values) as { [Key in keyof Schemas]?: z.output<Schemas[Key]> };
}

/** The first of these options that is given and not switched off. */
export function firstGiven(options: object, keys: readonly string[]): string | undefined {
  return Object.entries(options).find(([key, value]) => keys.includes(key) && (value ?? false) !== false)?.[0];
}

/** `reason` ends a sentence that starts with the flag. */
export function refuseAny(options: object, keys: readonly string[], reason: string): void {
  const given = firstGiven(options, keys);
  if (given !== undefined) throw inputError(`${flagOf(given)} ${reason}.`);
}
