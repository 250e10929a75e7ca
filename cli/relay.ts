import { Command } from "commander";
import { addNetworkOptions, inviteOption, type NetworkFlags, withoutReplies } from "./network-options.ts";
import { addOutputOptions, type OutputFlags, running } from "./output.ts";

type Flags = OutputFlags & NetworkFlags & { name?: string; listen: string; join?: string[] };

export function relayCommand(): Command {
  const command = new Command("relay")
    .description("sum the nodes that join through this gateway, and pass one reply up")
    .requiredOption("--listen <url>", "where its nodes join; port 0 picks a free one")
    .option("--join <urls...>", "the coordinator, or the next relay towards it (default: the invitation's)")
    .addOption(inviteOption())
    .option("--name <name>", "unique in the cluster (default: made up)")
    .addHelpText("after", "\nExample:\n  gaussip relay --listen ws://127.0.0.1:7500 --join ws://127.0.0.1:7400");
  addNetworkOptions(addOutputOptions(command, { json: false, threads: false }));

  return command.action(async (flags: Flags) => {
    const { startRelay } = await import("../library/relay.ts");
    await running(flags, async (run) => (await startRelay({ ...flags, ...withoutReplies(run) })).finished);
  });
}
