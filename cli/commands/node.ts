import { type CommandDefinition, optionsFor } from "../command.ts";
import { files, http, job, losses, nats, network, plain, streams, usual } from "../groups.ts";
import { printFit } from "../results.ts";
import { refuseStreamFlags, runStream } from "../stream.ts";

export const nodeCommand: CommandDefinition = {
  name: "node",
  summary: "answer a coordinator from rows that stay on this machine",
  uses: {
    join: { default: "the invitation's" },
    invite: {},
    name: { default: "the invitation's" },
    data: { note: "together they form this node" },
    ...plain("follow", "pool", "root", "policy", "audit"),
    state: { note: "keys, votes, summaries and the privacy budget" },
    listen: { default: "only dial out" },
    out: { note: "the final model; with --listen, this node may be elected coordinator" },
    nodes: { note: "with the job's options, it starts a fit that has no dedicated coordinator" },
    http: { note: "with --follow, the current model" },
    ...usual,
  },
  groups: [...files, ...network, nats, streams, http, losses, ...job],
  examples: {
    "Join a coordinator": "gaussip node --join ws://127.0.0.1:7400 --name north --data north.csv",
    "Be ready to take over from it":
      "gaussip node --join ws://127.0.0.1:7400 --name south --data south.csv --listen ws://127.0.0.1:7401 --out rain.gp",
    "As an invited site":
      "gaussip node --invite east.token --state site --data east.csv --policy policy.yaml --audit audit.jsonl",
    "Follow a growing file": "gaussip node --follow log.csv --target temp --bounds depth=0:50,temp=0:30 --http 8080",
  },
  async run(invocation) {
    if (invocation.given.follow !== undefined) return runStream(invocation);
    refuseStreamFlags("startNode", invocation, "--follow");
    const { startNode } = await import("../../library/node.ts");
    const { name, finished } = await startNode(optionsFor("startNode", invocation));
    const result = await finished;
    if (result && invocation.given.out !== undefined) printFit(invocation, result, { name });
    else invocation.print({ name }, [["finished", name]]);
  },
};
