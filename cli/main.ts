#!/usr/bin/env node
import { constants } from "node:os";
import { CommanderError } from "commander";
import { GaussipError, reviveError } from "../shared/errors.ts";
import { Interrupted } from "./invoke.ts";
import { type Failure, Log } from "./log.ts";
import { createProgram } from "./program.ts";

/** What to say of a failure, if anything, and the exit status: 2 for bad usage or input, 1 for the rest. */
function describeFailure(error: unknown): { code: Failure["code"]; message?: string; status: number } {
  if (error instanceof CommanderError) {
    const hasShownHelp = error.exitCode === 0 || error.code === "commander.help";
    const message = `${error.message.replace(/^error: /, "").replaceAll("\n", " ")} (--help lists the options)`;
    return { code: "input", message: hasShownHelp ? undefined : message, status: error.exitCode && 2 };
  }
  if (error instanceof Interrupted) {
    return { code: "interrupted", message: error.message, status: 128 + constants.signals[error.signal] };
  }
  if (error instanceof GaussipError) {
    return { code: error.code, message: error.message, status: error.code === "input" ? 2 : 1 };
  }
  return { code: "bug", message: error instanceof Error ? (error.stack ?? error.message) : String(error), status: 1 };
}

function fail(error: unknown): void {
  const { code, message, status } = describeFailure(reviveError(error));
  const log = new Log(/\0--log[\0=]json(\0|$)/.test(process.argv.join("\0")) ? "json" : "text");
  if (message) log.onEvent({ event: "error", code, message });
  process.exitCode = status;
}

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has seen enough.
  if (error.code === "EPIPE") process.exit(0);
  fail(new GaussipError("system", `Cannot write to standard output: ${error.message}.`));
  process.exit();
});
// A member outlives whoever reads its log.
process.stderr.on("error", () => {});

// Commander's own help command cannot reach a subcommand's subcommand.
const given = process.argv.slice(2);
const words = given[0] === "help" ? [...given.slice(1), "--help"] : given;

try {
  await createProgram().parseAsync(words, { from: "user" });
} catch (error) {
  fail(error);
}
