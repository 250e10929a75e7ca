import { InvalidArgumentError, Option as Parser } from "commander";
import { defaultOf, type Option } from "../shared/job/option.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { logFormats } from "./log.ts";

/** Its value stays text here: the library checks it, as it does its own options. */
export interface Flag extends Omit<Option, "schema"> {
  /** A default that the command itself fills in. */
  readonly preset?: string;
}

/** An undefined one is an option of the call that the command has no flag for. */
export type Flags = Readonly<Record<string, Flag | undefined>>;

// These are for commands alone. All others are the library's options.

export const config: Flag = {
  placeholder: "<file>",
  meaning: "YAML or JSON with the job's options, `threads` and `recode` as keys; a flag wins over it",
};
export const json: Flag = { meaning: "print the result as one JSON object" };
export const log: Flag = {
  placeholder: "<format>",
  meaning: `how progress and warnings are written: ${logFormats.join(", ")}`,
  default: "text",
};

export const listed = (flags: Flags) =>
  Object.entries(flags).flatMap(([key, flag]) =>
    flag && flag.flag !== false ? { ...flag, key, default: defaultOf(flag) } : [],
  );
type Listed = ReturnType<typeof listed>[number];

export const usageOf = ({ key, placeholder = "" }: Listed): string => `${flagOf(key)} ${placeholder}`.trim();

/** Each adds one more value to the earlier ones. */
const gatherers: Record<NonNullable<Flag["repeats"]>, (text: string, earlier: unknown) => unknown> = {
  commas: (text, earlier) => (earlier === undefined ? text : `${earlier},${text}`),
  list: (text, earlier) => [earlier ?? [], text].flat(),
  pairs(text, earlier) {
    const [, column, labels] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!column) throw new InvalidArgumentError("Write it as column=a,b,c.");
    return { ...Object(earlier), [column.trim()]: labels };
  },
};

export function parserFor(flag: Listed): Parser {
  const remark = flag.required ? " (required)" : flag.default ? ` (default: ${flag.default})` : "";
  const parser = new Parser(usageOf(flag), flag.meaning + remark).helpGroup(`${flag.group?.heading ?? "Options"}:`);
  if (flag.repeats) parser.argParser(gatherers[flag.repeats]);
  if (flag.variable) parser.env(flag.variable);
  if (flag.preset) parser.default(flag.preset, flag.preset);
  return parser.makeOptionMandatory(flag.required ?? false);
}
