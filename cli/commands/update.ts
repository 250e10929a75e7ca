import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";
import { printFit } from "../results.ts";

export const updateCommand: CommandDefinition = {
  name: "update",
  summary: "add new rows to a model, without the old ones",
  arguments: { "<model>": "a model's file", "<files...>": "files, folders or globs" },
  flags: {
    ...calls.update,
    data: undefined,
    out: { ...calls.update.out, default: "it replaces the old" },
    json,
    log,
  },
  examples: { "Add a month": "gaussip update rain.gp may.csv" },
  async run(invocation) {
    const { update } = await import("../../library/update.ts");
    const [model, ...data] = invocation.args;
    const { out = model, ...options } = optionsFor("update", invocation);
    printFit(invocation, await update(model, { ...options, data, out }), { out });
  },
};
