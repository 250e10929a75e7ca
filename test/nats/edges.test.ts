import { once } from "node:events";
import { connect, createServer, getDefaultAutoSelectFamilyAttemptTimeout } from "node:net";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { describe, expect, onTestFinished, test } from "vitest";
import { NatsFeed } from "../../node-agent/feeds/nats.ts";
import { parseBroker } from "../../protocol/nats/address.ts";
import { Connection } from "../../protocol/nats/connection.ts";
import { JetStream } from "../../protocol/nats/jetstream.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { eventually } from "../protocol/transport-conformance.ts";
import { range, scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";
import { client, coordinator, node, selfSigned } from "./support.ts";

needsNats();
const file = scratch();
const quick = { ...networkPresets.lan, periodMs: 100, retryMs: 20 };
const optionsFor = (url, tuning = networkPresets.lan) => ({ broker: parseBroker([url], "--join", {}), tuning });

test("a dial that gets no greeting leaves no socket", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const closed = once(server, "connection").then(([socket]) => once(socket.resume(), "close"));
  const opening = Connection.open(optionsFor(`nats://127.0.0.1:${server.address().port}`, quick), { name: "a" });
  await expect(opening).rejects.toThrow("does not answer as a NATS server in time");
  await closed;
});

test.each(["nats", "tls"])("a frozen server is left, though bytes for it are stuck, over %s", async (scheme) => {
  const tls = scheme === "tls" ? selfSigned(file) : undefined;
  const server = await natsServer({ config: tls && `tls { cert_file: "${tls.cert}", key_file: "${tls.key}" }` });
  const broker = parseBroker([`${scheme}://127.0.0.1:${server.port}`], "--join", { natsCa: tls?.cert });
  const connection = await Connection.open({ broker, tuning: quick, startMs: 30_000 }, { name: "a" });
  onTestFinished(() => connection.close());
  server.kill("SIGSTOP");
  for (const _ of range(40)) connection.client.publish("anywhere", new Uint8Array(1e6));
  expect(await connection.flush()).toBe(false);
  server.kill("SIGCONT");
  await eventually(() => expect(connection.online).toBe(true));
});

test("closing in the middle of a dial leaves no socket", async () => {
  const nats = await natsServer();
  const connection = await Connection.open(optionsFor(nats.url), { name: "a" });
  await nats.stop();
  const silent = createServer().listen(nats.port, "127.0.0.1");
  onTestFinished(() => void silent.close());
  const [socket] = await once(silent, "connection");
  await Promise.all([connection.close(), once(socket.resume(), "close")]);
  expect(socket.destroyed).toBe(true);
});

test("the program's own sockets, and its default for them, are left alone", async () => {
  const { url, port } = await natsServer();
  const usualMs = getDefaultAutoSelectFamilyAttemptTimeout();
  const [connection, other] = await Promise.all(["a", "b"].map((name) => Connection.open(optionsFor(url), { name })));
  await other.close();
  const opened = new Promise((resolve) => {
    connection.client.subscribe("s", { callback: () => resolve(connect(port, "127.0.0.1")) });
  });
  await connection.flush();
  (await client(url)).publish("s");
  const socket = await opened;
  onTestFinished(() => void socket.destroy());
  await once(socket, "data");
  expect(await connection.flush()).toBe(true);
  await connection.close();
  expect([socket.destroyed, getDefaultAutoSelectFamilyAttemptTimeout()]).toEqual([false, usualMs]);
});

test("an account without JetStream is told from a server without it", async () => {
  const lackAt = (url) => JetStream.open(optionsFor(url), { name: "a" });
  const config = "accounts { A { users: [{ user: a, password: b }] } }";
  const { url } = await natsServer({ jetstream: true, config });
  expect(await lackAt(url.replace("//", "//a:b@"))).toBe("it is not enabled for this login's account");
  expect(await lackAt((await natsServer()).url)).toBe("the server runs without --jetstream");
});

test("a name that would overrun the server's control line is refused", async () => {
  const { url } = await natsServer();
  const data = file("one.csv", "x,y\n1,2\n");
  await expect(node(url, { name: "東".repeat(200), data })).rejects.toThrow("too long for a NATS subject");
});

describe("a stored subject", () => {
  async function stored(lines) {
    const { url } = await natsServer({ jetstream: true });
    const sender = await client(url);
    const { streams, consumers } = await jetstreamManager(sender);
    await streams.add({ name: "s", subjects: ["s"] });
    await Promise.all(lines.map((line) => jetstream(sender).publish("s", line)));
    const feed = await NatsFeed.open(optionsFor(`${url}/s`), "a", undefined);
    onTestFinished(() => feed.close());
    const read = [];
    const reads = (expected) =>
      eventually(async () => {
        read.push(
          ...String((await feed.read()).lines)
            .split("\n")
            .slice(0, -1),
        );
        expect(read.map((line) => Number.parseInt(line, 10))).toEqual(expected);
      });
    return { sender, streams, feed, reads, consumer: async () => (await consumers.list("s").next())[0], consumers };
  }

  test("is held back while nobody reads", async () => {
    const { consumer, reads } = await stored(range(100).map((i) => String(i).padEnd(100_000)));
    await eventually(async () => expect((await consumer()).delivered.stream_seq).toBeGreaterThan(10));
    await new Promise((resolve) => setTimeout(resolve, 300));
    expect((await consumer()).delivered.stream_seq).toBeLessThan(60);
    await reads(range(100));
  });

  test("is read on, once each, after its consumer is lost, and fails with its stream", async () => {
    const { sender, streams, consumers, consumer, feed, reads } = await stored(["0", "1"]);
    await reads([0, 1]);
    await consumers.delete("s", (await consumer()).name);
    await jetstream(sender).publish("s", "2");
    await reads([0, 1, 2]);
    await streams.delete("s");
    await eventually(() => expect(feed.read()).rejects.toThrow("stream not found"));
  });
});

test("a leader whose nodes do not all come gives up after --start-timeout", async () => {
  const { url } = await natsServer({ jetstream: true });
  const leader = await coordinator(url, { nodes: 2, startTimeout: 2 });
  await expect(leader.finished).rejects.toThrow("No fit began within 2 s");
});
