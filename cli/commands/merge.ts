import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";
import { printFit } from "../results.ts";

export const mergeCommand: CommandDefinition = {
  name: "merge",
  summary: "make one model from the sites' summaries",
  arguments: { "<summaries...>": "files that summarize wrote, all under the same job" },
  flags: { ...calls.merge, out: { ...calls.merge.out, preset: "model.gp" }, json, log },
  examples: { "Leaving a file out removes that site": "gaussip merge north.gps south.gps --out rain.gp" },
  async run(invocation) {
    const { merge } = await import("../../library/merge.ts");
    printFit(invocation, await merge(invocation.args, optionsFor("merge", invocation)));
  },
};
