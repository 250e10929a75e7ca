import { Command } from "commander";
import { checkWritable } from "../table/index.ts";
import { addOutputOptions, type OutputFlags, printFit, running } from "./output.ts";

export function mergeCommand(): Command {
  const command = new Command("merge")
    .description("make one model from the sites' summaries")
    .argument("<summaries...>", "files that summarize wrote, all under the same job")
    .option("--out <file>", "where the model goes", "model.gp")
    .addHelpText("after", "\nExample:\n  gaussip merge north.gps south.gps --out rain.gp");
  addOutputOptions(command);

  return command.action(async (summaries: string[], flags: OutputFlags & { out: string }) => {
    const { merge } = await import("../library/merge.ts");
    await checkWritable(flags.out);
    const result = await running(flags, (run) => merge(summaries, run));
    await result.model.save(flags.out);
    printFit(flags, result, flags.out);
  });
}
