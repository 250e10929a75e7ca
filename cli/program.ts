import { createRequire } from "node:module";
import { Command } from "commander";
import { buildAddonCommand } from "./build-addon.ts";
import { coordinatorCommand } from "./coordinator.ts";
import { demoCommand } from "./demo.ts";
import { doctorCommand } from "./doctor.ts";
import { evaluateCommand } from "./evaluate.ts";
import { fitCommand } from "./fit.ts";
import { inspectCommand } from "./inspect.ts";
import { inviteCommand, membersCommand } from "./members.ts";
import { mergeCommand } from "./merge.ts";
import { nodeCommand } from "./node.ts";
import { predictCommand } from "./predict.ts";
import { relayCommand } from "./relay.ts";
import { reportCommand } from "./report.ts";
import { serveCommand } from "./serve.ts";
import { summarizeCommand } from "./summarize.ts";
import { updateCommand } from "./update.ts";

const commands: Record<string, (() => Command)[]> = {
  "Fit:": [demoCommand, fitCommand, coordinatorCommand, nodeCommand, relayCommand],
  "Fit without a network:": [summarizeCommand, mergeCommand, updateCommand],
  "Use a model:": [predictCommand, evaluateCommand, inspectCommand, reportCommand, serveCommand],
  "Set up:": [inviteCommand, membersCommand, doctorCommand, buildAddonCommand],
};

/** Usage errors are thrown and not printed, so that `main` reports every failure in one way. */
export function createProgram(): Command {
  const { description, version } = createRequire(import.meta.url)("gaussip/package.json");
  const program = new Command("gaussip").description(description).version(version).helpCommand(false);
  program.exitOverride().configureOutput({ outputError: () => {} });
  const inherit = (command: Command, parent: Command): Command => {
    command.copyInheritedSettings(parent);
    for (const child of command.commands) inherit(child, command);
    return command;
  };
  for (const [heading, group] of Object.entries(commands)) {
    for (const create of group) program.addCommand(inherit(create(), program).helpGroup(heading));
  }
  return program;
}
