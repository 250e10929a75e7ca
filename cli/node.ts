import { Command, Option } from "commander";
import { addHttpOptions, type HttpFlags } from "./http-options.ts";
import { addJobOptions, type JobFlags, jobOptionsFrom } from "./job-options.ts";
import {
  addNetworkOptions,
  addPolicyOptions,
  inviteOption,
  type NetworkFlags,
  type PolicyFlags,
  withoutReplies,
} from "./network-options.ts";
import { addOutputOptions, type OutputFlags, printFit, printResult, running } from "./output.ts";
import { addStreamOptions, refuseStreamFlags, runStream, type StreamFlags } from "./stream-options.ts";
import { addStoreOptions, addTableOptions, type StoreFlags, type TableFlags } from "./table-options.ts";

type Flags = JobFlags &
  OutputFlags &
  NetworkFlags &
  Partial<PolicyFlags> &
  TableFlags &
  StreamFlags &
  HttpFlags &
  StoreFlags & {
    follow?: string;
    name?: string;
    policy?: string;
    audit?: string;
    data?: string[];
    pool?: boolean;
    root?: string;
    out?: string;
  };

const examples = `
Examples:
  gaussip node --join ws://127.0.0.1:7400 --name north --data north.csv
  gaussip node --join ws://127.0.0.1:7400 --name south --data south.csv --listen ws://127.0.0.1:7401 --out rain.gp
  gaussip node --invite east.token --state site --data east.csv --policy policy.yaml --audit audit.jsonl
  gaussip node --follow log.csv --target temp --bounds depth=0:50,temp=0:30 --http 8080`;

export function nodeCommand(): Command {
  const command = new Command("node")
    .description("answer a coordinator from rows that stay on this machine")
    .option("--join <urls...>", "the coordinator, or any other members; tried until one is up")
    .addOption(inviteOption())
    .option("--name <name>", "unique in the cluster, and the same after a restart (default: the invitation's)")
    .option("--data <files...>", "files, folders or globs")
    .option(
      "--follow <source>",
      "in place of --data: stream a growing file, - for standard input, or nats://HOST/SUBJECT",
    )
    .option("--pool", "in place of --data: take a share of the coordinator's --shards, over NATS")
    .option("--root <folder>", "the only folder from which a --pool worker reads")
    .option("--policy <file>", "the site's rules, which hold whatever the coordinator asks")
    .option("--audit <file>", "append a JSON line for all that leaves the site")
    .option("--listen <url>", "accept peers directly (default: only dial out)")
    .option("--out <file>", "write the final model here; with --listen, this node may be elected coordinator")
    .option("--nodes <n>", "with the job's options: start a fit of this many nodes with no dedicated coordinator")
    .addHelpText("after", examples);
  addStoreOptions(addTableOptions(addJobOptions(addPolicyOptions(addNetworkOptions(addOutputOptions(command))))));
  addHttpOptions(
    addStreamOptions(command),
    new Option("--http <[host:]port>", "with --follow: serve the current model"),
  );

  return command.action(async (flags: Flags) => {
    if (flags.follow !== undefined) return runStream(flags);
    refuseStreamFlags(flags, "--follow", ["http"]);
    const { startNode } = await import("../library/node.ts");
    const job = await jobOptionsFrom(flags);
    const { name, result } = await running(flags, async (run) => {
      const { name, finished } = await startNode({ ...flags, ...withoutReplies(run), ...job });
      return { name, result: await finished };
    });
    if (result && flags.out !== undefined) printFit(flags, result, flags.out);
    else printResult(flags, { name, finished: true }, [["finished", name]]);
  });
}
