// Virtual time and an unreliable network, both driven by one seed.
import { encode } from "#built/protocol/codec.js";
import { seededRandom } from "#built/shared/numerics/random.js";

/** Time moves in steps of this, so that tasks come in batches. */
const quantumMs = 10;

/** Lets every promise run as far as it can. */
const settle = () => new Promise(setImmediate);

export class World {
  nowMs = 0;
  /** What befalls each message. `cut(from, to)` takes names, and may be one-way. */
  weather = { loss: 0, duplication: 0, jitterMs: 0, cut: () => false };
  /** Encodes each message, in order to count its bytes. */
  countsBytes = false;
  #agenda = new Map();
  #byId = new Map();
  #byAddress = new Map();

  constructor(seed) {
    this.random = seededRandom(seed);
  }

  between = (low, high) => low + (high - low) * this.random();
  chance = (probability) => this.random() < probability;
  pick = (items) => items[Math.floor(this.random() * items.length)];

  after(delayMs, task) {
    const dueMs = this.nowMs + quantumMs * Math.max(1, Math.round(delayMs / quantumMs));
    const tasks = this.#agenda.get(dueMs);
    if (tasks) tasks.push(task);
    else this.#agenda.set(dueMs, [task]);
  }

  /** Runs until the condition holds, and says whether it did so in time. */
  async run(limitMs, condition = () => false) {
    await settle();
    for (const endMs = this.nowMs + limitMs; this.nowMs < endMs && !condition(); ) {
      this.nowMs += quantumMs;
      const tasks = this.#agenda.get(this.nowMs);
      if (!tasks) continue;
      this.#agenda.delete(this.nowMs);
      for (const task of tasks) task();
      await settle();
    }
    return condition();
  }

  /** A `Messenger` for a process. As with sockets, one without an address is reached only over a link that it made. */
  connect(process) {
    const { id, address } = process;
    const endpoint = { process, links: new Set(), receive: () => {}, traffic: { sent: 0, received: 0 } };
    const unplug = (noticed) => {
      if (!this.#byId.delete(id)) return;
      if (this.#byAddress.get(address) === endpoint) this.#byAddress.delete(address);
      for (const other of endpoint.links) this.#unlink(endpoint, other, noticed);
    };
    this.#byId.set(id, endpoint);
    if (address) this.#byAddress.set(address, endpoint);
    return {
      address,
      traffic: endpoint.traffic,
      listen: (receive) => Object.assign(endpoint, { receive }),
      send: (routes, envelope) => {
        for (const route of routes) this.#send(endpoint, route, envelope);
      },
      disconnect: (peer) => this.#unlink(endpoint, this.#byId.get(peer), true),
      close: async () => unplug(true),
      unplug,
    };
  }

  #unlink(endpoint, other, noticed) {
    if (!endpoint.links.delete(other)) return;
    other.links.delete(endpoint);
    if (noticed) this.#deliver(endpoint, other, 3 * quantumMs, { kind: "closed", peer: endpoint.process.id });
  }

  #send(endpoint, { id, address }, envelope) {
    const bytes = this.countsBytes ? encode(envelope).length : 0;
    endpoint.traffic.sent += bytes;
    const linked = this.#byId.get(id);
    const other = endpoint.links.has(linked) ? linked : this.#byAddress.get(address);
    if (!other || other === endpoint || (id !== undefined && other !== linked) || !this.#byId.has(endpoint.process.id))
      return;
    const { loss, duplication, jitterMs, cut } = this.weather;
    if (cut(endpoint.process.name, other.process.name) || this.chance(loss)) return;
    endpoint.links.add(other);
    other.links.add(endpoint);
    other.traffic.received += bytes;
    const event = { kind: "received", from: endpoint.process.id, ...envelope };
    for (let copies = this.chance(duplication) ? 2 : 1; copies > 0; copies--) {
      this.#deliver(endpoint, other, jitterMs * this.random() ** 4, event);
    }
  }

  #deliver(from, to, delayMs, event) {
    if (!this.weather.cut(from.process.name, to.process.name)) to.process.after(delayMs, () => to.receive(event));
  }
}
