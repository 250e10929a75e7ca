import { once } from "node:events";
import { createConnection, createServer } from "node:net";
import { connect } from "@nats-io/transport-node";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseBroker } from "../../protocol/nats/address.ts";
import { natsTransport } from "../../protocol/nats/transport.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { describeTransport, eventually } from "../protocol/transport-conformance.ts";
import { natsServer, needsNats } from "../support/nats.ts";

needsNats();

const over = (url, options) =>
  natsTransport({
    broker: parseBroker([url], "--join", {}, {}),
    job: "j",
    tuning: networkPresets.lan,
    onFailure() {},
    ...options,
  });

for (const limit of ["1MB", "64KB"]) {
  const medium = async () => {
    const { url } = await natsServer({ config: `max_payload: ${limit}` });
    return (options) => over(url, options);
  };
  describeTransport(`NATS (max_payload ${limit})`, medium, { links: false });
}

async function member(url, id, options = {}) {
  const seen = { frames: [], closed: [], unreachable: [], failures: [], notices: [] };
  const [onNotice, onFailure] = [(text) => seen.notices.push(text), ({ message }) => seen.failures.push(message)];
  const transport = await over(url, { onNotice, onFailure, ...options })(id, {
    frame: (from, frame) => seen.frames.push(`${from} ${Buffer.from(frame.subarray(0, 10))}`),
    closed: (peer) => seen.closed.push(peer),
    unreachable: (_, cause) => seen.unreachable.push(cause),
  });
  onTestFinished(() => transport.close());
  return { transport, send: (to, text) => transport.send(to, Buffer.from(text)), ...seen };
}

test("a broadcast is published once, and reaches its recipients alone", async () => {
  const { url } = await natsServer();
  const hub = await member(url, "hub/1", { listens: true });
  const [a, b, c] = await Promise.all(["a/1", "b.* >/1", "c/1"].map((id) => member(url, id)));
  const observer = await connect({ servers: url });
  onTestFinished(() => observer.close());
  const published = observer.subscribe("gaussip.>");
  await observer.flush();

  await hub.transport.broadcast([{ id: "a/1" }, { id: "b.* >/1" }], Buffer.from("news"));
  await hub.send({ id: "c/1" }, "other");
  await eventually(() => expect([a, b, c].flatMap((each) => each.frames).length).toBe(3));
  expect([a.frames, b.frames, c.frames]).toEqual([["hub/1 news"], ["hub/1 news"], ["hub/1 other"]]);
  await observer.flush();
  expect(published.getReceived()).toBe(2);
});

test("a full frame reaches more recipients than one header holds", async () => {
  const { url } = await natsServer({ config: "max_payload: 32KB" });
  const [hub, last] = [await member(url, "hub/1", { listens: true }), await member(url, "n999/1")];
  const routes = Array.from({ length: 1000 }, (_, i) => ({ id: `n${i}/1` }));
  expect(await hub.transport.broadcast(routes, Buffer.alloc(hub.transport.maxFrameBytes, "x"))).toBe(true);
  await eventually(() => expect(last.frames).toEqual(["hub/1 xxxxxxxxxx"]));
});

test("jobs do not meet, and no responders tells of a missing coordinator or peer", async () => {
  const { url } = await natsServer();
  const [other, node] = [await member(url, "hub/1", { listens: true, job: "other" }), await member(url, "a/1")];
  await node.send({ address: url }, "hello");
  await node.send({ id: "hub/1" }, "hello");
  await eventually(() => expect(node.closed).toEqual(["hub/1"]));
  expect(node.unreachable).toEqual([`NATS is up, but no coordinator listens at ${url}/j`]);
  expect(other.frames).toEqual([]);
});

test("a max_payload too small to use is named", async () => {
  const { url } = await natsServer({ config: "max_payload: 1024" });
  await expect(member(url, "a/1")).rejects.toThrow(/max_payload is 1024 bytes. Raise it/);
});

describe("a broken connection", () => {
  test("loses frames while it lasts, and is made again with its subscriptions", async () => {
    const server = await natsServer();
    const [a, b] = [await member(server.url, "a/1"), await member(server.url, "b/1")];
    await server.stop();
    await eventually(() => expect(a.notices[0]).toMatch(/Lost the NATS server/));
    expect(await a.send({ id: "b/1" }, "lost")).toBe(false);
    await natsServer({ port: server.port });
    await eventually(async () =>
      expect([await a.send({ id: "b/1" }, "back"), b.frames[0]]).toEqual([true, "a/1 back"]),
    );
  });

  test("is a failure once the patience is spent", async () => {
    const server = await natsServer();
    const { failures } = await member(server.url, "a/1", { tuning: { ...networkPresets.lan, patienceMs: 100 } });
    await server.stop();
    await eventually(() => expect(failures[0]).toMatch(/no server returned within 0.1 s \(--patience\)/));
  });

  test("of a slow consumer, which the server cuts, is made again", async () => {
    const server = await natsServer({ config: 'max_pending: 2MB, write_deadline: "200ms"' });
    const inward = [];
    const proxy = createServer((near) => {
      const far = createConnection(server.port, "127.0.0.1").on("error", () => near.destroy());
      near.on("error", () => far.destroy()).pipe(far);
      far.on("data", (bytes) => near.write(bytes)).on("close", () => near.destroy());
      inward.push(far);
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void proxy.close());
    await once(proxy, "listening");
    const slow = await member(`nats://127.0.0.1:${proxy.address().port}`, "slow/1", { tuning: networkPresets.wan });
    const fast = await member(server.url, "fast/1");

    inward[0].pause();
    await eventually(async () => {
      await fast.transport.send({ id: "slow/1" }, Buffer.alloc(800_000));
      expect(server.log.join()).toContain("Slow Consumer");
    });
    inward[0].resume();
    await eventually(async () => {
      await fast.send({ id: "slow/1" }, "again");
      expect(slow.frames).toContain("fast/1 again");
    });
    expect(slow.notices[0]).toContain("slow consumer");
  });
});
