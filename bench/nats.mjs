// What a round costs over NATS, against WebSocket, between real processes: node bench/nats.mjs [ROWS] [REPEATS]
// With --sizes, the bytes that members publish, which do not depend on the machine.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { connect } from "@nats-io/transport-node";
import { Reassembler } from "../dist/protocol/chunks.js";
import { decode } from "../dist/protocol/codec.js";
import { envelopeSchema } from "../dist/protocol/messages.js";
import { senderOf } from "../dist/protocol/nats/subjects.js";
import { startNatsServer } from "../scripts/nats-servers.mjs";
import { startGaussip } from "../scripts/processes.mjs";
import { drawRows, HEADLINE, writeCsv } from "./problem.mjs";

const TARGET = 1.3;
const STEPS = 12;
const { values, positionals } = parseArgs({ options: { sizes: { type: "boolean" } }, allowPositionals: true });
const [rows = values.sizes ? 4000 : HEADLINE.rows, repeats = 2] = positionals.map(Number);
const folder = mkdtempSync(join(tmpdir(), "gaussip-bench-"));
const members = [];
process.on("exit", () => {
  for (const member of members) member.kill("SIGKILL");
  rmSync(folder, { recursive: true, force: true });
});

const shards = [1, 2].map((seed) => {
  const file = join(folder, `${seed}.csv`);
  writeCsv(file, drawRows(Math.ceil(rows / 2), HEADLINE.dimensions, seed));
  return file;
});

/** Resolves with the coordinator's events. `beforeLast` runs while the fit waits for its last node. */
async function fitOver(listen, steps, beforeLast) {
  const job = ["--target", "y", "--kernel", HEADLINE.kernel, "--inducing", HEADLINE.inducing, "--steps", steps];
  const coordinator = startGaussip(["coordinator", "--listen", listen, "--nodes", 2, job, "--out", join(folder, "m")]);
  members.push(coordinator);
  const url = await coordinator.url();
  for (const [i, data] of shards.entries()) {
    if (i === shards.length - 1) await beforeLast?.();
    members.push(startGaussip(["node", "--join", url, "--name", `site-0000${i}`, "--data", data, "--threads", 1]));
  }
  for (const { exit } of members.slice(-3)) if ((await exit).status !== 0) throw new Error((await exit).error);
  return coordinator.events;
}

/** Over the steps on all rows, checkpoints included. An evaluation is two rounds: the summary's and the gradient's. */
function secondsPerRound(events) {
  const steps = events.filter((each) => each.event === "step" && each.rows >= rows);
  const [first, last] = [steps[0], steps.at(-1)];
  return (last.seconds - first.seconds) / (2 * (last.evaluations - first.evaluations));
}

async function onServer(jetstream, work) {
  const server = await startNatsServer({ jetstream });
  return work(server.url).finally(server.stop);
}

async function compareRounds() {
  const ways = {
    WebSocket: () => fitOver("ws://127.0.0.1:0", STEPS),
    "Core NATS": () => onServer(false, (url) => fitOver(url, STEPS)),
    "NATS with JetStream": () => onServer(true, (url) => fitOver(url, STEPS)),
  };
  const best = {};
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const [name, run] of Object.entries(ways)) {
      best[name] = Math.min(best[name] ?? Infinity, secondsPerRound(await run()));
    }
  }
  console.log(`N = ${rows}, M = ${HEADLINE.inducing}, two nodes, best of ${repeats}. Target: at most ${TARGET}×.\n`);
  console.log("| Over | Seconds a round | Against WebSocket |\n|---|---|---|");
  for (const [name, seconds] of Object.entries(best)) {
    console.log(`| ${name} | ${seconds.toFixed(3)} | ${(seconds / best.WebSocket).toFixed(2)}× |`);
  }
}

async function measureSizes(url) {
  const observer = await connect({ servers: url });
  const reassembler = new Reassembler();
  const largest = new Map();
  const callback = (_, { subject, data }) => {
    const bytes = !subject.includes(".inbox.") && reassembler.add(senderOf(subject), data);
    if (!bytes) return;
    const { kind, query, values: reply } = decode(envelopeSchema, bytes).message;
    const name = query ? `ask for ${query.kind}` : reply ? `part of ${reply.length} numbers` : kind;
    const isSteady = kind !== "offer" || !decode(envelopeSchema, bytes).message.contents;
    if (isSteady) largest.set(name, Math.max(largest.get(name) ?? 0, bytes.length));
  };
  observer.subscribe("gaussip.>", { callback });
  await fitOver(url, 2, () => sleep(3000));
  await observer.close();
  console.log(`M = ${HEADLINE.inducing}, ${HEADLINE.dimensions} inputs.\n\n| Message | Most bytes |\n|---|---|`);
  for (const [name, bytes] of largest) console.log(`| ${name} | ${bytes} |`);
}

await (values.sizes ? onServer(true, measureSizes) : compareRounds());
