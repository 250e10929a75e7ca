// A TCP proxy on loopback that limits rate and adds delay, for tests and benchmarks.
import { once } from "node:events";
import { connect, createServer } from "node:net";

const packetBytes = 1400;
/** What a connection's buffers hold before its sender is held back. */
const bufferBytes = 2 ** 16;

/** One direction of the link. Its connections take turns by the packet. */
class Direction {
  bytes = 0;
  #flows = [];
  #freeMs = 0;
  #timer;

  constructor(bitsPerSecond, delayMs) {
    Object.assign(this, { bitsPerSecond, delayMs });
  }

  carry(source, sink) {
    const flow = { source, sink, packets: [] };
    const queue = (packet) => {
      if (flow.packets.push(packet) === 1) this.#flows.push(flow);
      if (this.#timer) return;
      this.#freeMs = Math.max(this.#freeMs, performance.now());
      this.#timer = setTimeout(() => this.#transmit());
    };
    source.on("data", (data) => {
      for (let at = 0; at < data.length; at += packetBytes) queue(data.subarray(at, at + packetBytes));
      if (flow.packets.length * packetBytes > bufferBytes) source.pause();
    });
    source.on("error", () => {}).once("close", () => queue(Buffer.alloc(0)));
  }

  stop() {
    clearTimeout(this.#timer);
    this.#transmit = () => {};
  }

  #transmit = () => {
    this.#timer = undefined;
    while (this.#flows.length > 0) {
      const { source, sink, packets } = this.#flows[0];
      const doneMs = this.#freeMs + (8000 * packets[0].length) / this.bitsPerSecond;
      if (doneMs > performance.now()) {
        this.#timer = setTimeout(this.#transmit, doneMs - performance.now());
        return;
      }
      const [flow, packet] = [this.#flows.shift(), packets.shift()];
      this.#freeMs = doneMs;
      this.bytes += packet.length;
      setTimeout(() => (packet.length > 0 ? sink.write(packet) : sink.end()), this.delayMs);
      if (packets.length > 0) this.#flows.push(flow);
      if (packets.length * packetBytes <= bufferBytes) source.resume();
    }
  };
}

/**
 * Stands before the loopback server at `url`, and returns `{ url, traffic, stop }`. All its connections share the rate,
 * so give each node a link of its own. "Up" is towards the server, and `delayMs` is added each way.
 */
export async function startSlowLink(url, { bitsPerSecond, upBitsPerSecond = bitsPerSecond, delayMs = 0 }) {
  const target = new URL(url);
  const [up, down] = [upBitsPerSecond, bitsPerSecond].map((rate) => new Direction(rate, delayMs));
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port: Number(target.port), noDelay: true });
    for (const socket of [client, upstream]) sockets.add(socket.once("close", () => sockets.delete(socket)));
    up.carry(client, upstream);
    down.carry(upstream, client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: url.replace(target.host, `127.0.0.1:${server.address().port}`),
    traffic: () => ({ up: up.bytes, down: down.bytes }),
    async stop() {
      for (const direction of [up, down]) direction.stop();
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
