import { Command } from "commander";
import { addHttpOptions, type HttpFlags } from "./http-options.ts";
import { addJobOptions, type JobFlags, jobOptionsFrom } from "./job-options.ts";
import {
  addNetworkOptions,
  addPolicyOptions,
  type NetworkFlags,
  type PolicyFlags,
  withoutReplies,
} from "./network-options.ts";
import { addOutputOptions, type OutputFlags, printFit, running } from "./output.ts";
import { addStreamOptions, refuseStreamFlags, runStream, type StreamFlags } from "./stream-options.ts";

type Flags = JobFlags &
  OutputFlags &
  NetworkFlags &
  PolicyFlags &
  HttpFlags &
  StreamFlags & { stream?: boolean; serve?: boolean; out: string; shards?: string[] };

export function coordinatorCommand(): Command {
  const command = new Command("coordinator")
    .description("wait for nodes, train on their rows, and write the model")
    .option(
      "--listen <url>",
      "where nodes join; port 0 picks a free one; or NATS servers, with commas",
      "ws://127.0.0.1:7400",
    )
    .option("--nodes <n>", "how many nodes to wait for; needed unless there are --shards")
    .option("--stream", "instead, keep a current model of nodes that --follow readings, until interrupted")
    .option("--shards <files...>", "files on shared storage, to lease to `node --pool` workers over NATS")
    .option("--join <urls...>", "members to contact, where they do not know this address")
    .option("--out <file>", "where the model goes", "model.gp")
    .option("--serve", "then keep the nodes up for predict --join, until interrupted")
    .addHelpText("after", "\nExample:\n  gaussip coordinator --nodes 2 --target rain --state run --out rain.gp");
  addHttpOptions(addStreamOptions(addNetworkOptions(addPolicyOptions(addJobOptions(addOutputOptions(command))))));

  return command.action(async (flags: Flags) => {
    if (flags.stream) return runStream(flags);
    refuseStreamFlags(flags, "--stream");
    const { startCoordinator } = await import("../library/coordinator.ts");
    const job = await jobOptionsFrom(flags);
    const result = await running(flags, async (run) => {
      return (await startCoordinator({ ...flags, ...withoutReplies(run), ...job })).finished;
    });
    printFit(flags, result, flags.out);
  });
}
