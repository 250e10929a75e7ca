import { z } from "zod";
import { nameSchema } from "../schemas.ts";
import { formatBytes, parseDuration } from "../text.ts";
import type { Job } from "./job.ts";
import { typed } from "./option.ts";
import { offerChoices } from "./suggest.ts";

// Schemas for users' options. Each message completes a sentence that starts with the option's flag.

export const flagOf = (key: string): string => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

function shown(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  return Array.isArray(value) ? "a list" : Object(value) === value ? "an object" : String(value);
}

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
function bytesIn(text: string): number | undefined {
  const [, amount, prefix = "", suffix = ""] = /^(\d+\.?\d*|\.\d+) ?([kmgt])(i?b?)$/.exec(text.toLowerCase()) ?? [];
  if (!(Number(amount) > 0)) return undefined;
  return Math.ceil(Number(amount) * (suffix === "b" ? 1000 : 1024) ** ("kmgt".indexOf(prefix) + 1));
}

/** A number of bytes. Text needs a unit, since a bare "512" seldom means bytes. */
const byteSize = (least: number, most = Infinity) =>
  z.preprocess(
    (value) => (typeof value === "string" ? (bytesIn(value) ?? value) : value),
    z.custom<number>(
      (bytes) => typeof bytes === "number" && Number.isFinite(bytes) && bytes >= least && bytes <= most,
      {
        error: ({ input }) => {
          const range = `from ${formatBytes(least)} ${most < Infinity ? `to ${formatBytes(most)}` : "up"}`;
          return `must be a size with its unit, such as 500kB or 4GB, ${range}, not ${shown(input)}`;
        },
      },
    ),
  );

export const size = (least: number, most?: number) => ({
  schema: byteSize(least, most),
  type: typed<number | string>(),
  placeholder: "<size>",
  inLibrary: 'It is in bytes, or a size such as "10MB".',
});

export const yesOrNo = z.boolean("must be true or false");

export const choice = <const Name extends string>(names: readonly Name[]) =>
  z.enum(names, {
    error: ({ input }) =>
      `cannot be ${shown(input)}. ${offerChoices(typeof input === "string" ? input : shown(input), names).slice(0, -1)}`,
  });

export const list = <Item extends z.ZodType>(item: Item, most: number) =>
  z.preprocess(
    (value) => (typeof value === "string" ? value.split(",").flatMap((part) => part.trim() || []) : value),
    z.array(item, "must be a list such as a,b").max(most, `may list ${most} at most`),
  );

/** `0:10` or `0..10`. Times hold colons of their own, so the middle one divides. */
function splitRange(text: string): string[] {
  if (text.includes("..")) return text.split("..");
  const parts = text.split(":");
  const half = parts.length / 2;
  return parts.length % 2 === 0 ? [parts.slice(0, half).join(":"), parts.slice(half).join(":")] : parts;
}

function splitBounds(text: string): unknown {
  const pairs = text.split(",").map((part) => /^\s*([^=]+?)\s*=(.*)$/s.exec(part)?.slice(1) ?? []);
  const isWhole =
    pairs.every(({ length }) => length === 2) && new Set(pairs.map(([name]) => name)).size === pairs.length;
  return isWhole ? Object.fromEntries(pairs) : text;
}

const asNumber = (end: unknown) =>
  typeof end === "string" && /\d/.test(end) && !Number.isNaN(Number(end)) ? Number(end) : end;
const wanted = "must give each column one range from low to high, such as x=0:10,y=-1:1";

/** A date stays text until its column is known to hold times. */
const endSchema = z.preprocess(
  asNumber,
  z.union([z.number().min(-1e70, wanted).max(1e70, wanted), z.string().trim().max(64)], wanted),
);

export const boundsSchema = z.preprocess(
  (value) => (typeof value === "string" ? splitBounds(value) : value),
  z.record(
    nameSchema,
    z.preprocess(
      (range) => (typeof range === "string" ? splitRange(range) : range),
      z.tuple([endSchema, endSchema], wanted),
    ),
    wanted,
  ),
);

export const inducingCount = ({ inducing }: Job): number | "auto" =>
  typeof inducing === "object" ? (Object.values(inducing)[0]?.length ?? 0) : inducing;

export const duration = (wanted: string, accepts: (seconds: number) => boolean) => ({
  schema: z.preprocess(
    (value) => (typeof value === "string" ? (parseDuration(value) ?? value) : value),
    number(`a duration ${wanted}, in seconds or such as 5min or 12h`, accepts),
  ),
  type: typed<number | string>(),
  placeholder: "<duration>",
  inLibrary: 'It is in seconds, or a duration such as "10min".',
});
export const anyDuration = duration("above 0", (seconds) => seconds > 0);

/** Whether `--auto` may choose this option. */
export const leavesOpen = ({ auto }: Job, key: string): boolean =>
  Array.isArray(auto) && auto.some((open) => open === key);

/** The job with no `--auto`, and with those of these options that it leaves open. */
export function withChoices(job: Job, options: Partial<Job>): Job {
  const { auto: _auto, standalone: _standalone, ...given } = job;
  return { ...given, ...openAmong(job, options) };
}

/** Some of the inputs given may be left out, and labels may be declared beside those given. */
export const openAmong = (job: Job, options: Partial<Job>): Partial<Job> =>
  Object.fromEntries(
    Object.entries(options).filter(
      ([key, value]) => value !== undefined && (leavesOpen(job, key) || key === "inputs" || key === "levels"),
    ),
  );
