import { stat } from "node:fs/promises";
import { Command } from "commander";
import { checkWritable } from "../table/index.ts";
import { addJobOptions, type JobFlags, jobOptionsFrom } from "./job-options.ts";
import { addOutputOptions, type OutputFlags, printResult, running } from "./output.ts";
import {
  addStoreOptions,
  addTableOptions,
  type StoreFlags,
  storeOptionsFrom,
  type TableFlags,
  tableOptionsFrom,
} from "./table-options.ts";
import { formatBytes } from "./text.ts";

type Flags = JobFlags &
  OutputFlags &
  TableFlags &
  StoreFlags & { model?: string; policy?: string; state?: string; out: string };

const examples = `
Examples:
  gaussip summarize north.csv --target rain --basis spline --bounds lon=-125:-66,lat=24:50,rain=-4:4 --out north.gps
  gaussip summarize north.csv --model rain.gp --out north.gps`;

export function summarizeCommand(): Command {
  const command = new Command("summarize")
    .description("reduce one site's rows to a file for merge, with no network")
    .argument("<files...>", "files, folders or globs, which together form one site")
    .option("--model <file>", "use this trained model's basis and values, in place of a job")
    .option("--policy <file>", "the site's rules, with any cap on its privacy budget")
    .option("--state <folder>", "with --epsilon: keep the privacy budget here, and resend a release that is repeated")
    .option("--out <file>", "where the summary goes", "site.gps")
    .addHelpText("after", examples);
  addStoreOptions(addTableOptions(addJobOptions(addOutputOptions(command))));

  return command.action(async (data: string[], flags: Flags) => {
    const { summarize } = await import("../library/summary.ts");
    const { model, policy, state, out } = flags;
    const options = { ...(await jobOptionsFrom(flags)), ...tableOptionsFrom(flags), ...storeOptionsFrom(flags) };
    await checkWritable(out);
    const summary = await running(flags, (run) => summarize({ ...run, ...options, data, model, policy, state }));
    await summary.save(out);
    const { size: bytes } = await stat(out);
    printResult(flags, { out, bytes }, [["summary", `${out}, ${formatBytes(bytes)}`]]);
  });
}
