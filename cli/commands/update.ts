import { type CommandDefinition, optionsFor } from "../command.ts";
import { files, usual } from "../groups.ts";
import { printFit } from "../results.ts";

export const updateCommand: CommandDefinition = {
  name: "update",
  summary: "add new rows to a model, without the old ones",
  arguments: { "<model>": "a model's file", "<files...>": "files, folders or globs" },
  uses: {
    out: { note: "the new model", default: "it replaces the old" },
    steps: { note: "only a one-round model can take any", default: "as in the model's job" },
    ...usual,
  },
  groups: files,
  examples: { "Add a month": "gaussip update rain.gp may.csv" },
  async run(invocation) {
    const { update } = await import("../../library/update.ts");
    const [model, ...data] = invocation.args;
    const { out = model, ...options } = optionsFor("update", invocation);
    printFit(invocation, await update(model, { ...options, data, out }), { out });
  },
};
