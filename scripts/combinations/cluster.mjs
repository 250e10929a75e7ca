// Members in this process that meet over real loopback sockets.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { invite, startRelay } from "../../dist/index.js";

let clusters = 0;

/** `ways`: which of `enrolled`, `nats` and `relay` hold. `venue`: `{ folder, natsUrl }`, which all clusters share. */
export class Cluster {
  #ways;
  #venue;
  #id = `c${clusters++}`;
  #endings = [];
  #tokens = new Map();
  #failure = deferred();
  #isClosed = false;
  /** Where nodes join. */
  #entrance;
  hubUrl;

  constructor(ways, venue) {
    this.#ways = ways;
    this.#venue = venue;
  }

  /** Rejects when a member fails of its own accord. */
  get failed() {
    return this.#failure.promise;
  }

  /** The coordinator, and any relay before it. */
  async hub(start, options) {
    const { nats, enrolled, relay } = this.#ways;
    const port = `${enrolled ? "wss" : "ws"}://127.0.0.1:0`;
    const listen = nats ? this.#venue.natsUrl : port;
    // On NATS it is the first invitation that turns enrollment on.
    if (nats && enrolled) await invite("first", { state: this.file("hub"), url: listen });
    const own = { ...(nats && { job: this.#id }), ...(enrolled && { state: this.file("hub") }) };
    const hub = await this.#start(start, { ...options, ...own, listen });
    this.hubUrl = nats ? listen : hub.url;
    this.#entrance = this.hubUrl;
    if (!relay) return hub;
    const { job: _, ...identity } = await this.identity("gate", "relay");
    const gate = await this.#start(startRelay, { ...identity, name: "gate", listen: nats ? listen : port });
    this.#entrance = gate.url;
    return hub;
  }

  async node(start, name, options) {
    return this.#start(start, { ...(await this.identity(name, "node")), name, join: this.#entrance, ...options });
  }

  /** A node whose `die` cuts its link before it stops, so that no goodbye gets through. */
  async mortalNode(start, name, options) {
    const link = await severableLink(this.#entrance);
    this.#endings.push(link.sever);
    const node = await this.node(start, name, { ...options, join: link.url });
    return { ...node, die: () => link.sever() ?? node.stop() };
  }

  /** The options with which a member reaches the coordinator. */
  async identity(name, role) {
    const address = { join: this.hubUrl, ...(this.#ways.nats && { job: this.#id }) };
    if (!this.#ways.enrolled) return address;
    if (!this.#tokens.has(name))
      this.#tokens.set(name, await invite(name, { state: this.file("hub"), url: this.hubUrl, role }));
    return { ...address, invite: this.#tokens.get(name), state: this.file(name) };
  }

  close() {
    this.#isClosed = true;
    return Promise.all(this.#endings.map((end) => end()));
  }

  file(name) {
    return join(this.#venue.folder, `${this.#id} ${name}`);
  }

  async #start(start, options) {
    if (this.#isClosed) throw new Error("The trial is over");
    const stopping = new AbortController();
    const starting = start({ threads: 1, ...options, signal: stopping.signal });
    const ended = starting
      .then(({ finished }) => finished)
      .catch((error) => {
        if (!stopping.signal.aborted) this.#failure.reject(error);
      });
    const stop = () => stopping.abort() ?? ended;
    this.#endings.push(stop);
    return { ...(await starting), stop };
  }
}

export function deferred() {
  const handles = {};
  const promise = new Promise((resolve, reject) => Object.assign(handles, { resolve, reject }));
  promise.catch(() => {});
  return { promise, ...handles };
}

async function severableLink(target) {
  const url = new URL(target);
  const { port } = url;
  const sockets = [];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}));
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `${url.protocol}//127.0.0.1:${server.address().port}`,
    sever() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
