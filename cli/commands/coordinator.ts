import { calls } from "../../options/calls.ts";
import { streaming } from "../../options/declarations.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { printFit } from "../results.ts";
import { refuseStreamFlags, runStream } from "../stream.ts";

export const coordinatorCommand: CommandDefinition = {
  name: "coordinator",
  summary: "wait for nodes, train on their rows, and write the model",
  flags: {
    ...calls.startCoordinator,
    listen: { ...calls.startCoordinator.listen, preset: "ws://127.0.0.1:7400" },
    out: { ...calls.startCoordinator.out, preset: "model.gp" },
    stream: { meaning: "keep a current model of nodes that --follow readings, until interrupted" },
    ...streaming,
    config,
    json,
    log,
  },
  examples: {
    "On this machine, resuming if it is run again":
      "gaussip coordinator --nodes 2 --target rain --state run --out rain.gp",
    "For invited sites, seeing only their totals":
      "gaussip coordinator --listen wss://0.0.0.0:7400 --state hub --nodes 3 --target disease --secure",
    "For a pool of workers":
      "gaussip coordinator --listen nats://127.0.0.1:4222 --shards 'data/*.parquet' --target delay",
    "For a stream": "gaussip coordinator --stream --target temp --bounds depth=0:50,temp=0:30 --http 8080",
  },
  async run(invocation) {
    if (invocation.given.stream) return runStream(invocation);
    refuseStreamFlags("startCoordinator", invocation, "--stream");
    const { startCoordinator } = await import("../../library/coordinator.ts");
    const { finished } = await startCoordinator(optionsFor("startCoordinator", invocation));
    printFit(invocation, await finished);
  },
};
