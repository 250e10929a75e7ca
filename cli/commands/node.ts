import { calls, own } from "../../options/calls.ts";
import { http, single, streaming } from "../../options/declarations.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { printFit } from "../results.ts";
import { refuseStreamFlags, runStream } from "../stream.ts";

export const nodeCommand: CommandDefinition = {
  name: "node",
  summary: "answer a coordinator from rows that stay on this machine",
  flags: {
    ...calls.startNode,
    follow: single.follow,
    ...streaming,
    ...http,
    http: own(http.http, "with --follow, the current model"),
    config,
    json,
    log,
  },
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
