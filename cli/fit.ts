import { Command } from "commander";
import { fit } from "../library/fit.ts";
import { checkWritable } from "../table/index.ts";
import { addHttpOptions, type HttpFlags, httpOptionsFrom } from "./http-options.ts";
import { addJobOptions, type JobFlags, jobOptionsFrom } from "./job-options.ts";
import { withoutReplies } from "./network-options.ts";
import { addOutputOptions, type OutputFlags, printFit, running } from "./output.ts";
import {
  addStoreOptions,
  addTableOptions,
  type StoreFlags,
  storeOptionsFrom,
  type TableFlags,
  tableOptionsFrom,
} from "./table-options.ts";

type Flags = JobFlags &
  OutputFlags &
  TableFlags &
  StoreFlags &
  HttpFlags & { splitBy?: string; state?: string; out: string };

export function fitCommand(): Command {
  const command = new Command("fit")
    .description("fit a model in this process, with one node for each file")
    .argument("<files...>", "files, folders or globs")
    .option("--split-by <column>", "make one node of each value of this column instead")
    .option("--state <folder>", "with --epsilon: keep the privacy budgets here, and resend a release that is repeated")
    .option("--out <file>", "where the model goes", "model.gp")
    .addHelpText("after", "\nExample:\n  gaussip fit north.csv south.csv --target rain --inputs lon,lat --out rain.gp");
  addHttpOptions(addStoreOptions(addTableOptions(addJobOptions(addOutputOptions(command)))));

  return command.action(async (data: string[], flags: Flags) => {
    const job = await jobOptionsFrom(flags);
    await checkWritable(flags.out);
    const options = { ...job, ...tableOptionsFrom(flags), ...storeOptionsFrom(flags), ...httpOptionsFrom(flags) };
    const result = await running(flags, (run) =>
      fit({ ...withoutReplies(run), ...options, data, splitBy: flags.splitBy, state: flags.state }),
    );
    await result.model.save(flags.out);
    printFit(flags, result, flags.out);
  });
}
