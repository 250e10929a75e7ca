// One run of a program on a simulated machine: it can be frozen or killed, and its clock is its own.
import { defaultJob, newPeerId } from "#built/protocol/member.js";
import { Router } from "#built/protocol/router.js";
import { CohortPin } from "#built/protocol/secure/checks.js";
import { tickMs } from "#built/protocol/tuning.js";

export class Process {
  alive = true;
  pin = new CohortPin();
  #world;
  #backlog;

  constructor(world, { name, address, skew = false, isOld = false, capabilities = undefined }) {
    this.#world = world;
    this.name = name;
    this.address = address;
    this.clockRate = skew ? world.between(0.8, 1.25) : 1;
    this.clockOffsetMs = 1e9 + (skew ? world.between(-1e6, 1e6) : 0);
    this.id = newPeerId(name, this.clock(), world.random);
    // The first release's ids name no version.
    if (isOld) this.id = this.id.replace(/v\d+$/, "");
    this.capabilities = capabilities;
  }

  clock = () => this.clockOffsetMs + this.clockRate * this.#world.nowMs;

  after(delayMs, task) {
    this.#world.after(delayMs, () => {
      if (this.#backlog) this.#backlog.push(task);
      else if (this.alive) task();
    });
  }

  /** Never resolves in a process that is killed first. */
  sleep = (delayMs) => new Promise((resolve) => this.after(delayMs, resolve));

  /** A member with the default job alone. */
  startPeer(member, tuning, onNotice) {
    const router = this.connect(member, tuning, onNotice);
    this.peer = router.joinJob(defaultJob, router.table.self);
    return this.peer;
  }

  /** Starts the real membership machines. */
  connect(member, tuning, onNotice) {
    const { id, address, clock } = this;
    this.messenger = this.#world.connect(this);
    const self = {
      id,
      address,
      role: "node",
      electable: false,
      wantsModel: false,
      lifetimeHours: 1,
      seeds: [],
      ...member,
    };
    this.router = new Router(
      self,
      this.messenger,
      { tuning, clock, random: this.#world.random, onNotice },
      this.capabilities,
    );
    const tick = () => {
      this.router.dispatch({ kind: "tick" });
      this.after(tickMs(tuning) / this.clockRate, tick);
    };
    this.after(this.#world.between(0, tickMs(tuning)), tick);
    return this.router;
  }

  freeze() {
    this.#backlog ??= [];
  }

  thaw() {
    const backlog = this.#backlog ?? [];
    this.#backlog = undefined;
    for (const task of backlog) this.after(0, task);
  }

  /** After SIGKILL the system closes the sockets, which peers notice. After a power cut they notice nothing. */
  kill({ noticed = true } = {}) {
    this.alive = false;
    this.#backlog = undefined;
    this.messenger?.unplug(noticed);
  }

  /** A `BlobStore` on a disk, which is a Map. Writes take time, and a kill loses those that are under way. */
  storage(disk) {
    let last = Promise.resolve();
    const inTurn = (task) => {
      last = last.then(() => this.sleep(this.#world.between(0, 30))).then(task);
      return last;
    };
    return {
      put: (key, bytes) => inTurn(() => void disk.set(key, Buffer.from(bytes))),
      get: (key) => inTurn(() => disk.get(key)),
      delete: (key) => inTurn(() => void disk.delete(key)),
      keys: () => inTurn(() => [...disk.keys()]),
    };
  }
}
