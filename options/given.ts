import type { z } from "zod";
import { inputError } from "../shared/errors.ts";
import type { Options } from "../shared/job/option.ts";
import { flagOf } from "../shared/job/option-schemas.ts";

/** `what` starts the sentence that the schema's message ends. */
export function checkValue<Value>(what: string, schema: z.ZodType<Value>, value: unknown): Value {
  const parsed = schema.safeParse(value);
  if (!parsed.success) throw inputError(`${what} ${parsed.error.issues[0].message}.`);
  return parsed.data;
}

/** Options after their checks, with sizes in bytes and durations in seconds. */
export type Values<Declared extends Options> = { [Key in keyof Declared]?: z.output<Declared[Key]["schema"]> };

/** Those of the declared options that are given. A message names one by its flag, where it has one. */
export function valuesOf<Declared extends Options>(declared: Declared, options: object): Values<Declared> {
  const values = Object.entries(options)
    .filter(([key, value]) => value !== undefined && Object.hasOwn(declared, key))
    .map(([key, value]) => {
      const { schema, flag = true } = declared[key];
      return [key, checkValue(flag ? flagOf(key) : key, schema, value)];
    });
  return Object.fromEntries(values);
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
