import { type CommandDefinition, optionsFor } from "../command.ts";
import { type Group, http, job, losses, nats, network, plain, streams, usual } from "../groups.ts";
import { printFit } from "../results.ts";
import { refuseStreamFlags, runStream } from "../stream.ts";

const points: Group = {
  heading: "Reading a file of inducing points",
  page: "files.md",
  uses: plain("dateOrder", "decimal", "encoding"),
};

export const coordinatorCommand: CommandDefinition = {
  name: "coordinator",
  summary: "wait for nodes, train on their rows, and write the model",
  uses: {
    listen: { note: "ws://, wss://, or NATS servers with commas", preset: "ws://127.0.0.1:7400" },
    nodes: { note: "needed, but for --shards and --stream" },
    out: { note: "the model", preset: "model.gp" },
    state: { note: "checkpoints and keys, so that the same command resumes" },
    join: { note: "needed only where they do not know this address" },
    ...plain("shards", "serve", "stream"),
    http: { note: "with a live dashboard" },
    ...usual,
  },
  groups: [...job, points, losses, ...network, nats, streams, http],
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
