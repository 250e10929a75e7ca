import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { checkOut } from "../io/files.ts";
import { readSettings } from "../io/settings-file.ts";
import { checkValue } from "../options/given.ts";
import { jobKeys } from "../shared/job/job.ts";
import { choice } from "../shared/job/option-schemas.ts";
import type { CommandDefinition, Invocation } from "./command.ts";
import { Log, logFormats } from "./log.ts";
import { formatTable } from "./text.ts";

export class Interrupted extends Error {
  readonly signal: NodeJS.Signals;

  constructor(signal: NodeJS.Signals) {
    super("Interrupted.");
    this.signal = signal;
  }
}

/** Runs a command with a log, and with a signal that the first Ctrl-C aborts. The second ends the process. */
export async function invoke(command: CommandDefinition, args: string[], flags: Invocation["given"]): Promise<void> {
  const log = new Log(checkValue("--log", choice(logFormats).optional(), flags.log));
  const given = { ...(flags.config !== undefined && (await readConfig(String(flags.config), command))), ...flags };
  // The library checks the other inputs, but never hears of this one.
  if (flags.config !== undefined) await checkOut({ out: flags.out }, [flags.config]);
  const print: Invocation["print"] = (json, text) => {
    log.close();
    const pieces = flags.json ? jsonLine(json) : [`${typeof text === "string" ? text : formatTable(text)}\n`];
    for (const piece of pieces) process.stdout.write(piece);
  };
  const controller = new AbortController();
  const interrupt = (signal: NodeJS.Signals) => controller.abort(new Interrupted(signal));
  if (!command.endsAtOnce) process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  try {
    await command.run({ args, given, print, run: { onEvent: log.onEvent, signal: controller.signal } });
  } finally {
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
    log.close();
  }
}

export const configKeys = [...jobKeys, "threads", "recode"];

/** A key that is left blank is not given. A table of inducing points is looked for beside the file first. */
async function readConfig(path: string, { moreConfigKeys = {} }: CommandDefinition): Promise<Record<string, unknown>> {
  const keys = [...configKeys, ...Object.keys(moreConfigKeys)];
  const written = await readSettings(path, { keys, noun: "option", example: "target: price" });
  const config = Object.fromEntries(
    Object.entries(written).filter(([key, value]) => value !== null && moreConfigKeys[key] !== "ignored"),
  );
  const besideConfig = typeof config.inducing === "string" && resolve(dirname(path), config.inducing);
  return besideConfig && existsSync(besideConfig) ? { ...config, inducing: besideConfig } : config;
}

const pieceLength = 2 ** 20;

/** One line of JSON, in pieces. A large model's matrices are longer than a string may be. */
export function* jsonLine(value: object): Generator<string> {
  let piece = "";
  for (const token of tokensOf(value)) {
    piece += token;
    if (piece.length < pieceLength) continue;
    yield piece;
    piece = "";
  }
  yield `${piece}\n`;
}

/** A list of numbers is one token. */
function* tokensOf(value: unknown): Generator<string> {
  const isList = Array.isArray(value) && typeof value[0] === "object";
  const isRecord = value instanceof Object && Object.getPrototypeOf(value) === Object.prototype;
  if (!isList && !isRecord) return yield JSON.stringify(value);
  yield isList ? "[" : "{";
  const entries = Object.entries(value).filter(([, each]) => isList || each !== undefined);
  for (const [i, [key, each]] of entries.entries()) {
    yield `${i > 0 ? "," : ""}${isList ? "" : `${JSON.stringify(key)}:`}`;
    yield* tokensOf(each ?? null);
  }
  yield isList ? "]" : "}";
}
