import { z } from "zod";
import { inputError } from "../errors.ts";
import { offerChoices } from "./suggest.ts";

// Schemas for users' options. Each message completes a sentence that starts with the option's flag.

export const flagOf = (key: string): string => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

const shown = (value: unknown) => (typeof value === "string" ? JSON.stringify(value) : String(value));

export const number = (wanted: string, accepts: (value: number) => boolean) =>
  z.preprocess(
    (value) => (typeof value === "string" && /\d/.test(value) && !Number.isNaN(Number(value)) ? Number(value) : value),
    z.custom<number>((value) => typeof value === "number" && Number.isFinite(value) && accepts(value), {
      error: ({ input }) => `must be ${wanted}, not ${shown(input)}`,
    }),
  );

export const whole = (least: number, most: number) =>
  number(
    `a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : " up"}`,
    (value) => Number.isInteger(value) && value >= least && value <= most,
  );

/** Bytes in "512MB" (powers of 1000), or in "512MiB" and "512M" (powers of 1024, as Docker reads them). */
export function bytesIn(text: string): number | undefined {
  const [, amount, prefix = "", suffix = ""] = /^(\d+\.?\d*|\.\d+) ?([kmgt])(i?b?)$/.exec(text.toLowerCase()) ?? [];
  if (!(Number(amount) > 0)) return undefined;
  return Math.ceil(Number(amount) * (suffix === "b" ? 1000 : 1024) ** ("kmgt".indexOf(prefix) + 1));
}

export const byteSize = z.preprocess(
  (value) => (typeof value === "string" ? (bytesIn(value) ?? value) : value),
  number("a size of 1kB or more, such as 500kB or 4MB", (bytes) => bytes >= 1000),
);

export const choice = <const Name extends string>(names: readonly Name[]) =>
  z.enum(names, {
    error: ({ input }) => `cannot be ${shown(input)}. ${offerChoices(String(input), names).slice(0, -1)}`,
  });

export const list = <Item extends z.ZodType>(item: Item, most: number) =>
  z.preprocess(
    (value) => (typeof value === "string" ? value.split(",").flatMap((part) => part.trim() || []) : value),
    z.array(item, "must be a list such as a,b").max(most, `may list ${most} at most`),
  );

/** For an option that is no part of a job. */
export function checkOption<Value>(key: string, schema: z.ZodType<Value>, given: unknown): Value {
  const parsed = schema.safeParse(given);
  if (!parsed.success) throw inputError(`${flagOf(key)} ${parsed.error.issues[0].message}.`);
  return parsed.data;
}
