// A world in which the product's own messenger sends real frames, over links that have a rate and a delay.
import { openMessenger } from "#built/protocol/messenger.js";
import { World } from "./world.mjs";

const frameOverheadBytes = 100;
const arrivingMs = 300;

/** One direction of a machine's link: a queue without limit, which is the worst that buffers can do. */
class Queue {
  #freeMs = 0;

  constructor(bitsPerSecond) {
    this.bitsPerSecond = bitsPerSecond;
  }

  /** When the first and the last byte have passed. */
  pass(bytes, firstMs, lastMs = firstMs) {
    const startMs = Math.max(this.#freeMs, firstMs);
    this.#freeMs = Math.max(startMs + (8000 * bytes) / this.bitsPerSecond, lastMs);
    return [startMs, this.#freeMs];
  }
}

/**
 * `links` gives `{ up, down, delayMs }` by name, with rates in bit/s, and any other machine's link is fast. A broker passes
 * a frame on only once it has all of it, and so nobody sees one that is part-way through.
 */
export class SlowWorld extends World {
  #endpoints = new Map();

  constructor(seed, { links, hasBroker = false }) {
    super(seed);
    Object.assign(this, { links, hasBroker });
  }

  connect(process) {
    const { up = 1e9, down = 1e9, delayMs = 0 } = this.links[process.name] ?? {};
    const self = { process, up: new Queue(up), down: new Queue(down), delayMs, peers: new Set() };
    const unplug = (noticed) => {
      if (!this.#endpoints.delete(process.id) || !noticed) return;
      for (const other of self.peers) other.process.after(delayMs, () => other.listener.closed(process.id));
    };
    const transport = {
      address: process.address,
      maxFrameBytes: 2 ** 18,
      send: async (route, frame) => this.#send(self, [route], frame),
      broadcast: this.hasBroker ? async (routes, frame) => this.#send(self, routes, frame) : undefined,
      disconnect() {},
      close: async () => unplug(true),
    };
    const timers = {
      now: process.clock,
      after(delay, task) {
        let isDue = true;
        process.after(delay, () => isDue && task());
        return () => {
          isDue = false;
        };
      },
    };
    const open = async (_id, listener) => {
      this.#endpoints.set(process.id, Object.assign(self, { listener }));
      return transport;
    };
    const opening = openMessenger(process.id, open, timers);
    const later =
      (method) =>
      (...args) =>
        opening.then((messenger) => messenger[method](...args));
    const methods = ["listen", "send", "disconnect", "close"].map((method) => [method, later(method)]);
    return { address: process.address, unplug, ...Object.fromEntries(methods) };
  }

  #send(self, routes, frame) {
    if (!this.#endpoints.has(self.process.id)) return false;
    const bytes = frame.length + frameOverheadBytes;
    const [firstMs, lastMs] = self.up.pass(bytes, this.nowMs);
    for (const { id, address } of routes) {
      const other = [...this.#endpoints.values()].find(({ process }) =>
        id === undefined ? process.address === address : process.id === id,
      );
      if (!other) continue;
      self.peers.add(other);
      other.peers.add(self);
      const waitMs = (this.hasBroker ? lastMs : firstMs) - this.nowMs;
      const arrive = () => this.#arrive(self, other, frame, other.down.pass(bytes, this.nowMs, lastMs));
      this.after(waitMs, arrive);
    }
    return true;
  }

  #arrive(self, { process, listener, delayMs }, frame, [firstMs, lastMs]) {
    const at = (ms, task) => process.after(ms - this.nowMs + self.delayMs + delayMs, task);
    const { id } = self.process;
    for (let ms = firstMs + arrivingMs; ms < lastMs && !this.hasBroker; ms += arrivingMs) {
      at(ms, () => listener.arriving(id));
    }
    at(lastMs, () => listener.frame(id, frame));
  }
}
