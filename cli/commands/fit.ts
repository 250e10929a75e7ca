import { resolve } from "node:path";
import { notifier } from "../../io/events.ts";
import { fit } from "../../library/fit.ts";
import { dataOf } from "../../library/model.ts";
import { type Call, calls, own } from "../../options/calls.ts";
import { http, single, streaming } from "../../options/declarations.ts";
import { refuseAny, valuesOf } from "../../options/given.ts";
import { hasNoEffect } from "../../shared/job/check.ts";
import { checkWritable } from "../../table/index.ts";
import { type CommandDefinition, type Invocation, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { learnedRows, printFit } from "../results.ts";
import { formatCount, plural } from "../text.ts";

const demoCommand: CommandDefinition = {
  name: "demo",
  summary: "watch four node processes choose and fit a model of US precipitation",
  flags: {
    out: { ...calls.fit.out, preset: "demo.gp" },
    report: { placeholder: "<file>", meaning: "where the report goes", preset: "demo.html" },
    threads: calls.fit.threads,
    json,
    log,
  },
  examples: { "Then open demo.html": "gaussip demo" },
  async run({ given, run, print }) {
    const { describe, runDemo } = await import("../demo.ts");
    const [out, page] = [given.out, given.report].map((path) => resolve(String(path)));
    await Promise.all([out, page].map(checkWritable));
    const outcome = await runDemo(out, page, { ...run, threads: valuesOf(calls.fit, given).threads });
    print(outcome, describe(outcome));
  },
};

const fitCommand: CommandDefinition = {
  name: "fit",
  summary: "fit a model in this process, with one node for each file",
  arguments: { "<files...>": "files, folders or globs" },
  flags: { ...calls.fit, data: undefined, out: { ...calls.fit.out, preset: "model.gp" }, config, json, log },
  examples: {
    "Two files act as two nodes": "gaussip fit north.csv south.csv --target rain --inputs lon,lat --out rain.gp",
    "A trend and a yearly cycle": 'gaussip fit co2.csv --target co2 --kernel "rbf(date) + periodic(date, period=1y)"',
    "Labels, validated on a fifth of the rows":
      "gaussip fit patients.csv --target disease --likelihood bernoulli --split-by hospital --holdout 0.2",
    "More rows than memory": "gaussip fit 'data/*.parquet' --config job.yaml --memory 2GB",
  },
  async run(invocation) {
    printFit(invocation, await fit({ ...optionsFor("fit", invocation), data: invocation.args }));
  },
};

const coordinatorCommand: CommandDefinition = {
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
    // One config file may serve a site and the coordinator.
    const { recode, ...given } = invocation.given;
    if (recode) notifier(invocation.run)(hasNoEffect("recode", "each node reads its own rows. Give it there"));
    if (given.stream) return runStream({ ...invocation, given });
    refuseStreamFlags("startCoordinator", { ...invocation, given }, "--stream");
    const { startCoordinator } = await import("../../library/coordinator.ts");
    const { finished } = await startCoordinator(optionsFor("startCoordinator", invocation));
    printFit(invocation, await finished);
  },
};

const nodeCommand: CommandDefinition = {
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

const relayCommand: CommandDefinition = {
  name: "relay",
  summary: "sum the nodes that join through this gateway, and pass one reply up",
  flags: { ...calls.startRelay, threads: undefined, log },
  examples: { "Nodes then join port 7500": "gaussip relay --listen ws://127.0.0.1:7500 --join ws://127.0.0.1:7400" },
  async run(invocation) {
    const { startRelay } = await import("../../library/relay.ts");
    const { finished } = await startRelay(optionsFor("startRelay", invocation));
    await finished;
  },
};

/** `flag` is the one that would make the command a stream, in place of `call`. */
function refuseStreamFlags(call: Call, { given }: Invocation, flag: string): void {
  const onlyOfStreams = Object.keys(calls.startStream).filter((key) => !Object.hasOwn(calls[call], key));
  refuseAny(given, onlyOfStreams, `is for a stream, and goes with ${flag}`);
}

/** Runs until the readings end or the process is told to stop, and exits 0 either way. */
async function runStream(invocation: Invocation): Promise<void> {
  const { startStream } = await import("../../library/stream.ts");
  const { refuseConflicts } = await import("../../member/stream/options.ts");
  refuseConflicts(invocation.given);
  const options = optionsFor("startStream", invocation);
  const { name, finished } = await startStream(options);
  const { model, ...counts } = await finished;
  const { absorbed, bad = 0, incomplete = 0, outside = 0, readings = 0, nodes = 0 } = counts;
  const out = model && options.out;
  const skipped = `${formatCount(bad)} unreadable, ${formatCount(incomplete)} incomplete, ${formatCount(outside)} out of range`;
  const rows = [["finished", name]];
  if (absorbed !== undefined) rows.push(["absorbed", formatCount(absorbed)], ["skipped", skipped]);
  if (model)
    rows.push(["readings", `${formatCount(readings)} from ${plural(nodes, "node")}`], ...learnedRows(dataOf(model)));
  if (out) rows.push(["model", out]);
  invocation.print({ name, ...counts, out }, rows);
}

export const fitCommands = [demoCommand, fitCommand, coordinatorCommand, nodeCommand, relayCommand];
