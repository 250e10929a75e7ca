import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { protocolVersion } from "../../protocol/member.ts";
import { openMessenger } from "../../protocol/messenger.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { webSocketTransport } from "../../protocol/transports/websocket.ts";
import { describeTransport, eventually } from "./transport-conformance.ts";

describeTransport("in-memory", () => {
  const network = new MemoryNetwork();
  let addresses = 0;
  return ({ listens }) => network.transport(listens ? `memory:${addresses++}` : undefined);
});

const sockets = ({ listens }, idleMs = 60_000) =>
  webSocketTransport({ listen: listens ? "ws://127.0.0.1:0" : undefined, idleMs });
describeTransport("WebSocket", () => sockets);

const deaf = { frame() {}, closed() {}, unreachable() {} };

test.each(["ws://0.0.0.0:0", "ws://[::]:0", "ws://127.example.org:1"])("%s needs --insecure", (listen) => {
  expect(() => webSocketTransport({ listen, idleMs: 1 })).toThrow(/loopback only.*--insecure/);
});

test.each(["127.0.0.1:7400", "http://127.0.0.1:7400", "ws://127.0.0.1:99999", "ws://me:secret@127.0.0.1:1", ""])(
  "%j is no address",
  (listen) => expect(() => webSocketTransport({ listen, idleMs: 1 })).toThrow(/--listen needs an address such as/),
);

test("a port in use is named", async () => {
  const first = await sockets({ listens: true })("a/1", deaf);
  const second = webSocketTransport({ listen: first.address, idleMs: 1000 })("b/1", deaf);
  await expect(second).rejects.toThrow(`Cannot listen on ${first.address}: the port is in use`);
  await first.close();
});

test("an idle link closes without alarm, and the next frame dials again", async () => {
  const seen = [];
  const listener = { ...deaf, frame: () => seen.push("frame"), closed: () => seen.push("closed") };
  const hub = await sockets({ listens: true }, 20)("hub/1", listener);
  const leaf = await sockets({ listens: false })("leaf/1", listener);
  await leaf.send({ address: hub.address }, Uint8Array.of(1));
  await eventually(() => expect(leaf.links.size).toBe(0));
  await leaf.send({ id: "hub/1", address: hub.address }, Uint8Array.of(2));
  await eventually(() => expect(seen).toEqual(["frame", "frame"]));
  await Promise.all([hub.close(), leaf.close()]);
});

test("a handshake that is never answered is given up, on a gate's own socket too", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  const gate = { approach: async () => ({ socket: connect(port, "127.0.0.1"), headers: {}, check() {} }) };
  const unreachable = vi.fn();
  const leaf = await webSocketTransport({ gate, idleMs: 60_000 })("leaf/1", { ...deaf, unreachable });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const sending = leaf.send({ address: `wss://127.0.0.1:${port}` }, Uint8Array.of(1));
  const [socket] = await once(server, "connection");
  vi.advanceTimersByTime(10_000);
  expect(await sending).toBe(false);
  expect(unreachable).toHaveBeenCalledWith(expect.any(String), "it does not answer the handshake");
  await Promise.all([once(socket.resume(), "close"), leaf.close(), server.close()]);
});

test("a peer of another version is named, and is told ours", async () => {
  const network = new MemoryNetwork();
  const [events, answers] = [[], []];
  const messenger = await openMessenger("hub/1", network.transport("hub"));
  messenger.listen((event) => events.push(event));
  const stranger = await network.transport()("new/1", { ...deaf, frame: (_, frame) => answers.push([...frame]) });
  await stranger.send({ address: "hub" }, Uint8Array.of(protocolVersion + 1, 0, 0, 0));
  await eventually(() => expect(answers).toEqual([[protocolVersion]]));
  expect(events).toMatchObject([{ kind: "foreign", from: "new/1", fault: expect.stringMatching(/speaks version 2/) }]);
});
