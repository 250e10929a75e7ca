import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { inputError } from "../shared/errors.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import type { CommandDefinition } from "./command.ts";
import { auditCommand } from "./commands/audit.ts";
import { fitCommands } from "./commands/fit.ts";
import { modelCommands } from "./commands/model.ts";
import { offlineCommands } from "./commands/offline.ts";
import { setupCommands } from "./commands/setup.ts";
import { listed, parserFor } from "./flags.ts";
import { invoke } from "./invoke.ts";

export const commands: Readonly<Record<string, readonly CommandDefinition[]>> = {
  Fit: fitCommands,
  "Fit without a network": offlineCommands,
  "Use a model": modelCommands,
  "Set up": setupCommands,
  Check: [auditCommand],
};

/** Commands that only hold others. The first of those runs if none is named. */
const parents: Readonly<Record<string, string>> = { members: "list, revoke or withdraw a federation's members" };

export const firstSteps = {
  "See it work": "gaussip demo",
  "Fit a model to your own file": "gaussip fit train.csv --target rain --out rain.gp",
  "Predict with it": "gaussip predict rain.gp places.csv --out rain.csv",
  "List a command's options": "gaussip fit --help",
};

/** Usage errors are thrown and not printed, so that `main` reports every failure in one way. */
export function createProgram(act = invoke): Command {
  const { description, version } = createRequire(import.meta.url)("gaussip/package.json");
  const program = new Command("gaussip").description(description).helpCommand(false);
  program.version(version, "-V, --version", "print the version").helpOption("-h, --help", "show this help");
  program.exitOverride().configureOutput({ outputError: () => {} });
  program.configureHelp({ subcommandTerm: (command) => command.name() }).addHelpText("after", helpOn(firstSteps));
  for (const [heading, group] of Object.entries(commands)) {
    program.commandsGroup(`${heading}:`);
    for (const definition of group) {
      const command = addCommand(program, definition.name, group);
      define(command, definition).action(() => act(definition, command.args, command.opts()));
    }
  }
  return program;
}

function addCommand(program: Command, path: string, group: readonly CommandDefinition[]): Command {
  const [name, child] = path.split(" ");
  if (child === undefined) return program.command(name);
  const known = program.commands.find((command) => command.name() === name);
  if (known) return known.command(child);
  const examples = group.flatMap((each) => (each.name.startsWith(`${name} `) ? Object.entries(each.examples) : []));
  const parent = program.command(name).description(parents[name]).helpCommand(false);
  return parent.addHelpText("after", helpOn(Object.fromEntries(examples))).command(child, { isDefault: true });
}

function define(command: Command, definition: CommandDefinition): Command {
  const { summary, flags, examples } = definition;
  command.description(summary).addHelpText("after", helpOn(examples));
  for (const [name, meaning] of Object.entries(definition.arguments ?? {})) command.argument(name, meaning);
  // The help has its headings in the order of their first flags.
  const ownFirst = listed(flags).sort((a, b) => Number(Boolean(a.group)) - Number(Boolean(b.group)));
  for (const flag of ownFirst) command.addOption(parserFor(flag));
  for (const flag of definition.refuses?.options.map(flagOf) ?? []) {
    command.addOption(new Option(flag).hideHelp()).on(`option:${flag.slice(2)}`, () => {
      throw inputError(`${flag} ${definition.refuses?.reason}.`);
    });
  }
  return command;
}

const helpOn = (examples: CommandDefinition["examples"]): string =>
  `\nExamples:\n${Object.entries(examples)
    .map(([purpose, line]) => `  # ${purpose}\n  ${line}`)
    .join("\n")}`;
