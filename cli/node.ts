import { Command } from "commander";
import { addJobOptions, type JobFlags, jobOptionsFrom } from "./job-options.ts";
import {
  addNetworkOptions,
  addPolicyOptions,
  type NetworkFlags,
  type PolicyFlags,
  withoutReplies,
} from "./network-options.ts";
import { addOutputOptions, type OutputFlags, printFit, printResult, running } from "./output.ts";
import { addStoreOptions, addTableOptions, type StoreFlags, type TableFlags } from "./table-options.ts";

type Flags = JobFlags &
  OutputFlags &
  NetworkFlags &
  Partial<PolicyFlags> &
  TableFlags &
  StoreFlags & { name: string; data: string[]; out?: string };

const examples = `
Examples:
  gaussip node --join ws://127.0.0.1:7400 --name north --data north.csv
  gaussip node --join ws://127.0.0.1:7400 --name south --data south.csv --listen ws://127.0.0.1:7401 --out rain.gp`;

export function nodeCommand(): Command {
  const command = new Command("node")
    .description("answer a coordinator from rows that stay on this machine")
    .option("--join <urls...>", "the coordinator, or any other members; tried until one is up")
    .requiredOption("--name <name>", "unique in the cluster, and the same after a restart")
    .requiredOption("--data <files...>", "files, folders or globs")
    .option("--listen <url>", "accept peers directly (default: only dial out)")
    .option("--out <file>", "write the final model here; with --listen, this node may be elected coordinator")
    .option("--nodes <n>", "with the job's options: start a fit of this many nodes with no dedicated coordinator")
    .addHelpText("after", examples);
  addStoreOptions(addTableOptions(addJobOptions(addPolicyOptions(addNetworkOptions(addOutputOptions(command))))));

  return command.action(async (flags: Flags) => {
    const { startNode } = await import("../library/node.ts");
    const job = await jobOptionsFrom(flags);
    const result = await running(flags, async (run) => {
      return (await startNode({ ...flags, ...withoutReplies(run), ...job })).finished;
    });
    if (result && flags.out !== undefined) printFit(flags, result, flags.out);
    else printResult(flags, { name: flags.name, finished: true }, [["finished", flags.name]]);
  });
}
