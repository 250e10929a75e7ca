import { randomBytes } from "node:crypto";
import { afterEach, describe, expect, test, vi } from "vitest";
import { openMessenger } from "../../protocol/messenger.ts";

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 25 });

const banner = { term: 1 };
const part = (length) => ({
  kind: "part",
  round: { term: 1, number: 1 },
  shards: ["a"],
  values: Float64Array.from({ length }, (_, i) => Math.sin(i)),
});

/**
 * What every transport must do. `medium()` gives a fresh network: a function from `{ listens }` to an OpenTransport.
 * Without `links`, the medium reaches any peer by its id, and cannot tell when one goes.
 */
export function describeTransport(name, medium, { links = true } = {}) {
  describe(`the ${name} transport`, () => {
    const opened = [];
    afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));

    async function endpoint(network, id, listens) {
      const seen = { frames: [], closed: [], unreachable: [] };
      const transport = await network({ listens })(id, {
        frame: (from, frame) => seen.frames.push([from, Buffer.from(frame)]),
        closed: (peer) => seen.closed.push(peer),
        unreachable: (address) => seen.unreachable.push(address),
      });
      opened.push(transport);
      return { transport, ...seen };
    }

    async function messenger(network, id, listens) {
      const own = await openMessenger(id, network({ listens }));
      const received = [];
      own.listen((event) => event.kind === "received" && received.push(event.message));
      opened.push(own);
      return { messenger: own, received };
    }

    test("a peer that only dials out is heard, by name, and can be answered", async () => {
      const network = await medium();
      const [hub, leaf] = [await endpoint(network, "hub/1", true), await endpoint(network, "Zürich 3/1", false)];
      expect(await leaf.transport.send({ address: hub.transport.address }, Buffer.from("hello"))).toBe(true);
      await eventually(() => expect(hub.frames).toEqual([["Zürich 3/1", Buffer.from("hello")]]));
      expect(await hub.transport.send({ id: "Zürich 3/1" }, Buffer.from("welcome"))).toBe(true);
      await eventually(() => expect(leaf.frames).toEqual([["hub/1", Buffer.from("welcome")]]));
    });

    test("frames of up to the greatest size arrive unaltered and in order", async () => {
      const network = await medium();
      const [a, b] = [await endpoint(network, "a/1", true), await endpoint(network, "b/1", true)];
      const frames = [1, a.transport.maxFrameBytes, 17, a.transport.maxFrameBytes - 1].map((size) => randomBytes(size));
      for (const frame of frames) await a.transport.send({ id: "b/1", address: b.transport.address }, frame);
      await eventually(() => expect(b.frames.length).toBe(frames.length));
      expect(b.frames.map(([, frame], i) => frame.equals(frames[i]))).toEqual([true, true, true, true]);
    });

    test("a frame for one peer does not reach another at its address", async () => {
      const network = await medium();
      const [a, b] = [await endpoint(network, "a/1", false), await endpoint(network, "b/2", true)];
      await a.transport.send({ id: "b/1", address: b.transport.address }, Buffer.from("stale"));
      await a.transport.send({ id: "b/2", address: b.transport.address }, Buffer.from("fresh"));
      await eventually(() => expect(b.frames).toEqual([["a/1", Buffer.from("fresh")]]));
    });

    test("a summary of many frames reaches several peers, and a probe overtakes it", async () => {
      const network = await medium();
      const sender = await messenger(network, "hub/1", true);
      const receivers = [await messenger(network, "a/1", true), await messenger(network, "b/1", true)];
      const routes = receivers.map(({ messenger: { address } }, i) => ({ id: `${"ab"[i]}/1`, address }));
      const summary = part(600_000);
      sender.messenger.send(routes, { banner, message: summary });
      sender.messenger.send(routes, { banner, message: summary });
      sender.messenger.send(routes, { banner, message: { kind: "nack", probe: 7 } });
      for (const { received } of receivers) {
        await eventually(() => expect(received.map(({ kind }) => kind)).toEqual(["nack", "part"]));
        expect(Buffer.from(received[1].values.buffer).equals(Buffer.from(summary.values.buffer))).toBe(true);
      }
      expect(sender.messenger.traffic.sent).toBeLessThan(2.01 * summary.values.byteLength);
    });

    if (!links) return; // A broker has none.

    test("a peer that goes is reported, and so is its address from then on", async () => {
      const network = await medium();
      const [hub, leaf] = [await endpoint(network, "hub/1", true), await endpoint(network, "leaf/1", false)];
      const route = { id: "hub/1", address: hub.transport.address };
      await leaf.transport.send(route, Buffer.from("hello"));
      await eventually(() => expect(hub.frames.length).toBe(1));
      await hub.transport.close();
      await eventually(() => expect(leaf.closed).toEqual(["hub/1"]));
      expect(await leaf.transport.send(route, Buffer.from("hello?"))).toBe(false);
      expect(leaf.unreachable).toEqual([route.address]);
    });

    test("a disconnected peer can dial again", async () => {
      const network = await medium();
      const [hub, leaf] = [await endpoint(network, "hub/1", true), await endpoint(network, "leaf/1", false)];
      const route = { id: "hub/1", address: hub.transport.address };
      await leaf.transport.send(route, Buffer.from("one"));
      await eventually(() => expect(hub.frames.length).toBe(1));
      hub.transport.disconnect("leaf/1");
      await eventually(() => expect(leaf.closed).toEqual(["hub/1"]));
      expect(await hub.transport.send({ id: "leaf/1" }, Buffer.from("lost"))).toBe(false);
      expect(await leaf.transport.send(route, Buffer.from("two"))).toBe(true);
      await eventually(() => expect(hub.frames.length).toBe(2));
    });
  });
}
