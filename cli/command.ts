import { type Call, calls, type Given } from "../options/calls.ts";
import type { RunOptions } from "../options/types.ts";
import type { Flags } from "./flags.ts";

/** All that the parser, the help and docs/reference.md know of a command. */
export interface CommandDefinition {
  /** With a space for a subcommand. */
  readonly name: string;
  readonly summary: string;
  /** Each with its meaning, such as `"<files...>"` or `"[file]"`. */
  readonly arguments?: Readonly<Record<string, string>>;
  readonly flags: Flags;
  /** Other commands' options that users may expect here, and the rest of a sentence that starts with the flag. */
  readonly refuses?: { readonly options: readonly string[]; readonly reason: string };
  /** What its `--config` file may hold beside the keys that every one may. */
  readonly moreConfigKeys?: Readonly<Record<string, "taken" | "ignored">>;
  /** Whole command lines, by what each does. */
  readonly examples: Readonly<Record<string, string>>;
  /** It has nothing to wind down and heeds no signal, so Ctrl-C ends the process as usual. */
  readonly endsAtOnce?: boolean;
  run(invocation: Invocation): Promise<void>;
}

export interface Invocation {
  /** The arguments, in order. */
  readonly args: readonly string[];
  /** The flags, over any config file. Their values are not checked yet. */
  readonly given: Readonly<Record<string, unknown>>;
  /** They lead to the log, and to the first Ctrl-C. */
  readonly run: Required<Pick<RunOptions, "onEvent" | "signal">>;
  /** Writes the result: the object under --json, and otherwise text or rows of columns. */
  print(json: object, text: string | readonly (readonly string[])[]): void;
}

type OptionsOf<Name extends Call> = Given<(typeof calls)[Name], keyof (typeof calls)[Name] & "target">;

/** Those of the flags that a call of the library takes. The call checks them. */
export function optionsFor<Name extends Call>(call: Name, { given, run }: Invocation): OptionsOf<Name> {
  const taken = Object.entries({ ...given, ...run }).filter(([key]) => Object.hasOwn(calls[call], key));
  const options: object = Object.fromEntries(taken);
  return options as OptionsOf<Name>;
}
