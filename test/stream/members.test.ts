import { appendFileSync, readFileSync, renameSync } from "node:fs";
import { Readable } from "node:stream";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { describe, expect, onTestFinished, test } from "vitest";
import { fit, loadModel, startStream } from "../../index.ts";
import { invite } from "../../library/members.ts";
import { dataOf } from "../../library/model.ts";
import { freeSecureUrl } from "../identity/support.ts";
import { anyPort, gaussip } from "../network/processes.ts";
import { expectClose, range, scratch } from "../support/data.ts";
import { latentAt } from "../support/inline.ts";
import { natsServer, needsNats } from "../support/nats.ts";
import { accumulate, eventually, linesOf, modelOf, termsOf, wave } from "./support.ts";

const file = scratch();
const job = { target: "y", bounds: "x=0:10,y=-2:2", inducing: 12, steps: 0 };
const jobFlags = Object.entries(job).map(([key, value]) => [`--${key}`, value]);
const listen = "ws://127.0.0.1:0";
const piped = (rows) => Readable.from([`x,y\n${linesOf(rows)}`]);

async function member(options) {
  const [controller, events] = [new AbortController(), []];
  const run = { threads: 1, publishEvery: 0.05, signal: controller.signal, onEvent: (event) => events.push(event) };
  const running = await startStream({ ...run, ...options });
  const stop = () => controller.abort() ?? running.finished;
  onTestFinished(() => stop().catch(() => {}));
  return { ...running, events, stop, readings: () => events.findLast(({ event }) => event === "model")?.readings };
}

const config = termsOf({ inducing: 12 });
const batchOf = (rows) => modelOf(config, [accumulate(config, [rows])]);
const expectModelOf = (model, rows) => expectClose(dataOf(model).summary, batchOf(rows).summary, 1e-11);

test("a node that is killed again and again, while its file grows and rotates, counts each reading once", async (context) => {
  const hub = await member({ ...job, listen });
  const path = file("log.csv", "x,y\n");
  const flags = ["--name", "a", "--follow", path, "--state", file("a"), "--publish-every", 0.02, "--json"];
  const start = () => gaussip(context, "node", "--join", hub.url, ...flags);
  const rows = wave(3000, 1);
  for (const life of range(3)) {
    const node = start();
    // The pieces end in the middle of lines.
    const pieces = `${linesOf(rows.slice(1000 * life, 1000 * life + 1000))}oops\n`.match(/[\s\S]{1,999}/g);
    appendFileSync(path, pieces.shift());
    await node.event({ event: "absorbed" });
    for (const [i, piece] of pieces.entries()) {
      appendFileSync(path, piece);
      if (i === 10 + 7 * life) node.kill("SIGKILL");
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    await node.exit;
    if (life === 1) renameSync(path, `${path}.1`);
  }
  const last = start();
  await eventually(hub.readings).toBe(3000);
  last.kill("SIGTERM");
  expect(await last.exit).toMatchObject({ status: 0, result: { absorbed: 3000, bad: 3 } });
  expectModelOf(hub.model(), rows);
});

test("the coordinator serves from the first summary, and remembers a departed node after its own restart", async (context) => {
  const flags = [...anyPort, "--state", file("hub"), "--out", file("hub.gp"), "--http", 0];
  const hub = gaussip(context, "coordinator", "--stream", jobFlags, ...flags);
  const [early, late] = [wave(200, 1, 0, 5), wave(200, 2, 5, 10)];
  const first = await member({ name: "a", join: await hub.url(), follow: piped(early) });
  expect(await first.finished).toEqual({ absorbed: 200, bad: 0, incomplete: 0, outside: 0 });
  await hub.event({ event: "model", readings: 200 });
  const { url } = await hub.event({ event: "serving" });
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: '[{"x":1.5}]' };
  const { predictions } = await (await fetch(new URL("/predict", url), request)).json();
  expectClose(predictions[0].mean, latentAt(batchOf(early), { x: [1.5] }).mean, 1e-9);
  hub.kill("SIGINT");
  expect((await hub.exit).status).toBe(0);

  const again = gaussip(context, "coordinator", "--stream", ...flags);
  await member({ name: "b", join: await again.url(), follow: piped(late) });
  await again.event({ event: "model", readings: 400 });
  expectModelOf(await loadModel(file("hub.gp")), [...early, ...late]);
  await expect(member({ ...job, method: "fitc", listen, state: file("hub") })).rejects.toThrow(/another job/);
});

test("nodes of a mesh learn the noise, and hold one and the same model", async () => {
  const node = (i, more) => member({ name: `n${i}`, listen, follow: piped(wave(200, i)), refresh: 0.2, ...more });
  const first = await node(0, { ...job, steps: undefined, basis: "spline", features: 30, inducing: undefined });
  const nodes = [first, await node(1, { join: first.url }), await node(2, { join: first.url })];
  const views = () => nodes.map((each) => each.model() && dataOf(each.model()));
  const isSettled = (model, _, [one]) =>
    model?.training.rows === 600 &&
    model.training.objective === one?.training.objective &&
    Math.abs(model.spec.likelihood.values.noise[0] - 0.01) < 0.002;
  await eventually(() => views().every(isSettled)).toBe(true);
});

test("enrolled sites stream over TLS and record it, and a plain one may not keep the model", async () => {
  const [state, url] = [file("authority"), await freeSecureUrl()];
  const hub = await member({ ...job, state, listen: url });
  const site = async (name, more) => member({ invite: await invite(name, { state, url }), state: file(name), ...more });
  const rows = wave(100, 1);
  await (await site("east", { follow: piped(rows), audit: file("audit.jsonl") })).finished;
  await eventually(hub.readings).toBe(100);
  expectModelOf(hub.model(), rows);
  expect(readFileSync(file("audit.jsonl"), "utf8")).toContain('"topic":"node:east"');
  await expect(site("west", { follow: piped(rows), out: file("west.gp") })).rejects.toThrow(/--role electable/);
});

test("a trained model lends its basis and values to a lone node", async () => {
  const rows = wave(300, 1);
  const data = { x: rows.map(([x]) => x), y: rows.map(([, y]) => y) };
  const { model } = await fit({ data, target: "y", inducing: 10, method: "fitc", steps: 5, threads: 1 });
  const lone = await member({ model, follow: piped(rows.toReversed()), refresh: 0 });
  expectClose(dataOf((await lone.finished).model).summary, dataOf(model).summary, 1e-10);
});

test("fewer readings than a site's least batch are not published", async () => {
  const policy = { replicate: true, minRows: 50 };
  const lone = await member({ ...job, follow: piped(wave(49, 1)), policy });
  expect(await lone.finished).toEqual({ absorbed: 0, bad: 0, incomplete: 0, outside: 0 });
  expect(lone.events.at(-1).message).toMatch(/last 49 readings/);
});

test("a state's readings are not published again under another name", async () => {
  const state = file("renamed");
  await (await member({ ...job, name: "old", follow: piped(wave(20, 1)), state })).finished;
  const attempt = member({ ...job, name: "new", follow: piped([]), state }).then(({ finished }) => finished);
  await expect(attempt).rejects.toThrow("Give --name old");
});

test.each([
  [{ secure: true }, /--secure hides/],
  [{ policy: { minRows: 1 } }, /policy \(replicate\)/],
  [{ policy: { replicate: true, requireSecure: true } }, /policy \(require-secure\)/],
  [{ policy: { replicate: true, maxDelta: 1e-6 } }, /policy \(max-delta\)/],
  [{ policy: { replicate: true, maxInducing: 5 } }, /policy \(max-inducing\)/],
  [{ policy: { replicate: true, maxEpsilon: 1 } }, /policy \(max-epsilon\)/],
  [{ nodes: 3 }, /--nodes belongs to a fit/],
  [{ bounds: undefined }, /Give --bounds/],
  [{ target: undefined, bounds: undefined, inducing: undefined, steps: undefined }, /needs --target/],
  [{ model: "some.gp" }, /brings its own job/],
  [{ follow: file("nowhere/log.csv") }, /no folder/],
  [{ follow: "nats://127.0.0.1:1" }, /needs a subject/],
  [{ publishEvery: "often" }, /--publish-every must be/],
])("%o is refused", async (options, reason) => {
  const attempt = member({ ...job, follow: file("empty.csv", ""), ...options }).then(({ finished }) => finished);
  await expect(attempt).rejects.toThrow(reason);
});

describe("NATS", () => {
  needsNats();

  async function publisher(options) {
    const { url } = await natsServer(options);
    const client = await connect({ servers: url });
    onTestFinished(() => client.close());
    return { url, client };
  }

  test("a subject's messages are JSON readings", async () => {
    const { url, client } = await publisher({});
    const node = await member({ ...job, follow: `${url}/sensors.*` });
    await eventually(() => node.events.some(({ message }) => /^Following/.test(message))).toBe(true);
    const rows = wave(100, 1);
    client.publish("sensors.a", "not JSON");
    for (const [x, y] of rows) client.publish("sensors.a", JSON.stringify({ x, y }));
    await eventually(node.readings).toBe(100);
    const { model, bad } = await node.stop();
    expect(bad).toBe(1);
    expectModelOf(model, rows);
  });

  test("from JetStream, a node that is killed loses no reading and doubles none", async (context) => {
    const { url, client } = await publisher({ jetstream: true });
    await (await jetstreamManager(client)).streams.add({ name: "readings", subjects: ["sensors.>"] });
    const flags = [
      "--follow",
      `${url}/sensors.a`,
      "--column-names",
      "x,y",
      "--state",
      file("js"),
      "--out",
      file("js.gp"),
    ];
    const start = () => gaussip(context, "node", jobFlags, ...flags, "--publish-every", 0.02);
    const rows = wave(600, 1);
    const send = async (some) => {
      for (const row of some) for (const to of "ab") await jetstream(client).publish(`sensors.${to}`, row.join());
    };
    await send(rows.slice(0, 100));
    const doomed = start();
    await doomed.event({ event: "absorbed" });
    await send(rows.slice(100, 400));
    doomed.kill("SIGKILL");
    await send(rows.slice(400));
    await doomed.exit;
    await start().event({ event: "model", readings: 600 });
    expectModelOf(await loadModel(file("js.gp")), rows);
  });
});
