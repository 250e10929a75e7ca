import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fit } from "../../index.ts";
import { invite } from "../../library/members.ts";
import { dataOf } from "../../library/model.ts";
import { freeSecureUrl } from "../identity/support.ts";
import { expectClose, scratch } from "../support/data.ts";
import { needsNats } from "../support/nats.ts";
import { expectModelOf, job, listen, member, piped, publisher } from "./members.ts";
import { eventually, wave } from "./support.ts";

const file = scratch();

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
});
