import { type Command, Option } from "commander";
import type { SharpeningOptions } from "../library/sharpening.ts";
import { addStoreOptions, type StoreFlags, storeOptionsFrom } from "./table-options.ts";

export type SharpeningFlags = Pick<SharpeningOptions, "data" | "splitBy" | "neighbors"> & StoreFlags;

const help = {
  "--data <files...>": "training rows, each file acting as a node: all the shards, or one site's own",
  "--split-by <column>": "make one node of each value of this column instead",
  "--neighbors <K>": "how many rows of each node a point is conditioned on (default: 4 times the fit's, or 60)",
};

export function addSharpeningOptions(command: Command): Command {
  for (const [flags, meaning] of Object.entries(help)) {
    command.addOption(new Option(flags, meaning).helpGroup("Using the nodes' rows:"));
  }
  return addStoreOptions(command);
}

export function sharpeningOptionsFrom(flags: SharpeningFlags): SharpeningOptions {
  const { data, splitBy, neighbors } = flags;
  return { data, splitBy, neighbors, ...storeOptionsFrom(flags) };
}
