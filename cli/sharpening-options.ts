import { type Command, Option } from "commander";
import { natsKeys } from "../library/network/nats-options.ts";
import type { SharpeningOptions } from "../library/sharpening.ts";
import { addStoreOptions, type StoreFlags, storeOptionsFrom } from "./table-options.ts";

const keys = [
  "data",
  "splitBy",
  "neighbors",
  "join",
  "invite",
  "state",
  "ca",
  "network",
  "patience",
  ...natsKeys,
] as const;

export type SharpeningFlags = Pick<SharpeningOptions, (typeof keys)[number]> & StoreFlags;

const help = {
  "--data <files...>": "training rows, each file acting as a node: all the shards, or one site's own",
  "--split-by <column>": "make one node of each value of this column instead",
  "--join <url>": "ask live nodes instead, by way of a coordinator that runs with --serve",
  "--invite <token|file>": "for wss://, a token from `gaussip invite --role electable`, needed once",
  "--state <folder>": "for wss://, where this client keeps its key",
  "--ca <file>": "for wss://, trust these CAs (default: Node's)",
  "--network <preset>": "the timeouts that the coordinator runs with (default: lan)",
  "--patience <seconds>": "how long to wait for a coordinator that is silent (default: 30 on lan)",
  "--neighbors <K>": "how many rows of each node a point is conditioned on (default: 4 times the fit's, or 60)",
};

export function addSharpeningOptions(command: Command): Command {
  for (const [flags, meaning] of Object.entries(help)) {
    command.addOption(new Option(flags, meaning).helpGroup("Using the nodes' rows:"));
  }
  return addStoreOptions(command);
}

export function sharpeningOptionsFrom(flags: SharpeningFlags): SharpeningOptions {
  return { ...Object.fromEntries(keys.map((key) => [key, flags[key]])), ...storeOptionsFrom(flags) };
}
