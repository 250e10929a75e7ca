import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { connect } from "@nats-io/transport-node";
import { loadModel, startCoordinator, startNode, startStream } from "#built/index.js";
import { startNatsServer } from "../nats-servers.mjs";
import { predictionsOf } from "./models.mjs";
import { sites } from "./rows.mjs";

const listen = "ws://127.0.0.1:0";
const job = { target: "y", inputs: ["a", "b"], inducing: 4, steps: 12 };

async function member(start, { onEvent, ...options }) {
  const [stopping, events] = [new AbortController(), []];
  const record = (event) => events.push(event) && onEvent?.(event);
  const running = await start({ ...options, threads: 1, signal: stopping.signal, onEvent: record });
  const stop = () => stopping.abort() ?? running.finished.catch(() => {});
  return { ...running, stop, saw: (matches) => events.some(matches) };
}

export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries === 1200) throw new Error(`Waited a minute for ${condition}`);
    await sleep(50);
  }
}

/** A fit that needs both its nodes, and comes to a halt when south goes at the third step. */
async function haltedFit(coordinatorOptions, northOptions = {}, southOptions = {}) {
  let south;
  const onEvent = ({ event, step }) => event === "step" && step === 3 && south.stop();
  const coordinator = await member(startCoordinator, { ...job, nodes: 2, ...coordinatorOptions, onEvent });
  south = await member(startNode, { name: "south", data: sites[1], join: coordinator.url, ...southOptions });
  const north = await member(startNode, { name: "north", data: sites[0], join: coordinator.url, ...northOptions });
  await until(() => coordinator.saw(({ message }) => message?.includes("missing: south")));
  return () => Promise.all([north.stop(), coordinator.stop()]);
}

export async function recordFit() {
  const scratch = mkdtempSync(join(tmpdir(), "gaussip-formats-"));
  const electable = (name) => ({ listen, out: join(scratch, name) });
  const north = { ...electable("north"), state: "fit/north", audit: "audit.jsonl" };
  const stop = await haltedFit({ listen, state: "fit/coordinator" }, north, electable("south"));
  await until(() => existsSync("fit/north/checkpoint") && existsSync("fit/north/summaries"));
  await stop();
  // A head names its audit file by a full path, which means nothing in another clone.
  for (const folder of [scratch, "fit/north/audit-heads"]) rmSync(folder, { recursive: true });
  return { job };
}

/** The window slides along `a`, and the hub has learned once. */
export async function recordStream() {
  const options = { target: "y", bounds: "a=0:80,y=-2:2", inducing: 20, time: "a", halfLife: 10, steps: 5 };
  const hub = await member(startStream, { ...options, listen, state: "stream/hub" });
  const follow = "rows/readings.csv";
  const sensor = await member(startStream, { name: "sensor", follow, join: hub.url, state: "stream/sensor" });
  const objectives = new Set();
  await until(() => hub.saw(({ event, objective }) => event === "model" && objectives.add(objective).size > 1));
  await sensor.stop();
  const { model } = await hub.stop();
  return { options, alone: await predictionsOf(model) };
}

/** One job's buckets, after a pool's fit has finished and a second fit has come to a halt. */
export async function recordJetStream() {
  const server = await startNatsServer({ jetstream: true });
  const { url } = server;
  const leader = await member(startCoordinator, { ...job, listen: url, shards: sites });
  const worker = await member(startNode, { name: "worker", join: url, pool: true, root: "." });
  await Promise.all([leader.finished, worker.finished]);

  const stop = await haltedFit({ listen: url });
  const client = await connect({ servers: url });
  const { streams } = await jetstreamManager(client);
  async function keysIn(bucket) {
    const { state } = await streams.info(`KV_${bucket}`, { subjects_filter: ">" });
    return Object.keys(state.subjects).map((subject) => subject.slice(`$KV.${bucket}.`.length));
  }
  await until(async () => (await keysIn("gaussip-fit-default")).some((key) => /^summary\.\w+$/.test(key)));
  await stop();
  for (const bucket of ["gaussip-fit-default", "gaussip-pool-default"]) {
    mkdirSync(`jetstream/${bucket}`, { recursive: true });
    const entries = await new Kvm(client).open(bucket);
    for (const key of await keysIn(bucket)) writeFileSync(`jetstream/${bucket}/${key}`, (await entries.get(key)).value);
  }
  const alone = await predictionsOf(await loadModel(url));
  await client.close();
  await server.stop();
  return { job, alone };
}
