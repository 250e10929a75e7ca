import { type Command, Option } from "commander";
import type { RunOptions } from "../library/events.ts";
import type { NetworkOptions, PolicyOptions } from "../library/network/options.ts";
import { lossPolicies } from "../protocol/messages.ts";
import { networkPresets } from "../protocol/tuning.ts";
import { addNatsOptions } from "./nats-options.ts";

export type NetworkFlags = Omit<NetworkOptions, keyof RunOptions>;
export type PolicyFlags = Partial<PolicyOptions>;

function addGroup(command: Command, heading: string, help: Record<string, string>): Command {
  for (const [flags, meaning] of Object.entries(help)) command.addOption(new Option(flags, meaning).helpGroup(heading));
  return command;
}

export const inviteOption = (): Option =>
  new Option("--invite <token|file>", "the token from `gaussip invite`, needed once").env("GAUSSIP_INVITE");

export const caOption = (): Option =>
  new Option("--ca <file>", "trust these CAs, for an inspecting proxy or a member's --tls-cert (default: Node's)");

const addIdentityOptions = (command: Command): Command =>
  addGroup(command.addOption(caOption().helpGroup("TLS:")), "TLS:", {
    "--tls-cert <file>": "show this certificate on wss://, in PEM (default: one of the member's own making)",
    "--tls-key <file>": "its key",
  });

/** Values stay text here: the library checks them. `--listen` and `--join` differ by command. */
export const addNetworkOptions = (command: Command): Command =>
  addGroup(addNatsOptions(addIdentityOptions(command)), "The network:", {
    "--advertise <url>": "the address that others should dial, where it differs from --listen",
    "--insecure": "allow ws:// beyond loopback, with no encryption and no authentication",
    "--network <preset>": `${Object.keys(networkPresets).join(", ")}: timeouts and rates, the same on every member (default: lan)`,
    "--patience <seconds>": "how long to wait for a lost quorum or coordinator (default: 600 on lan)",
    "--lifetime <hours>": "how long this machine is expected to last, which ranks it in elections (default: a year)",
    "--state <folder>": "keep checkpoints, summaries, votes and keys here, so that the same command resumes",
  });

export const addPolicyOptions = (command: Command): Command =>
  addGroup(command, "Losing nodes:", {
    "--min-nodes <n>": "the fewest live nodes with which training goes on (default: a majority)",
    "--on-loss <policy>": `${lossPolicies.join(", ")} (default: stand-in, and wait under --secure)`,
    "--replicas <n>": "how many peers copy each node's latest summary (default: 2)",
    "--round-timeout <seconds>": "how long a live node may take over one round (default: 3600)",
  });

/** There is a `reply` for every node in every round, which suits a dashboard and would swamp a log. */
export const withoutReplies = (run: RunOptions): RunOptions => ({
  ...run,
  onEvent: (event) => event.event !== "reply" && run.onEvent?.(event),
});
