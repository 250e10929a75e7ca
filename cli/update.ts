import { Command } from "commander";
import { checkWritable } from "../table/index.ts";
import { addOutputOptions, type OutputFlags, printFit, running } from "./output.ts";
import {
  addStoreOptions,
  addTableOptions,
  type StoreFlags,
  storeOptionsFrom,
  type TableFlags,
  tableOptionsFrom,
} from "./table-options.ts";

type Flags = OutputFlags & TableFlags & StoreFlags & { steps?: number; out?: string };

export function updateCommand(): Command {
  const command = new Command("update")
    .description("add new rows to a model, without the old ones")
    .argument("<model>")
    .argument("<files...>", "files, folders or globs")
    .option("--steps <n>", "the most steps in which a one-round model learns its values anew; 0 keeps them")
    .option("--out <file>", "where the new model goes (default: it replaces the old)")
    .addHelpText("after", "\nExample:\n  gaussip update rain.gp may.csv");
  addStoreOptions(addTableOptions(addOutputOptions(command)));

  return command.action(async (model: string, data: string[], flags: Flags) => {
    const { update } = await import("../library/merge.ts");
    const { steps, out = model } = flags;
    await checkWritable(out);
    const reading = { ...tableOptionsFrom(flags), ...storeOptionsFrom(flags) };
    const result = await running(flags, (run) => update(model, { ...run, ...reading, data, steps }));
    await result.model.save(out);
    printFit(flags, result, out);
  });
}
