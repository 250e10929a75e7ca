// The product's own members, from membership to the final model, with a ledger in place of the mathematics.
import assert from "node:assert/strict";
import { Election, remember } from "#built/coordinator/election/index.js";
import { Participant } from "#built/member/participant.js";
import { defaultJob } from "#built/protocol/member.js";
import { MemoryStore } from "#built/protocol/state/store.js";
import { SummaryStore } from "#built/protocol/summaries/store.js";
import { networkPresets } from "#built/protocol/tuning.js";
import { Ledger } from "./ledger.mjs";
import { Process } from "./process.mjs";

const toBytes = (value) => Buffer.from(JSON.stringify(value));
const fromBytes = (bytes) => JSON.parse(Buffer.from(bytes).toString());

/**
 * A machine is { name, role?, listens?, electable?, hasJob?, hasState?, seeds?, lifetimeHours?, answer?, rules? }, where seeds
 * are names. Each gains `process`, `notices`, and, once it has ended, `outcome` or `error`.
 */
export class Cluster {
  /** Every sum that a leader was given: { atMs, leader, cohort }. */
  sums = [];
  step = 0;
  /** Broken invariants, and errors that are no GaussipError. */
  violations = [];
  outcomes = [];
  #leaders = new Map();

  constructor(
    world,
    machines,
    { steps = 20, policy, tuning, skew = false, uses = [], job = defaultJob, firstSerial = 0, log } = {},
  ) {
    const names = [...new Set(machines.flatMap(({ name, role = "node" }) => (role === "node" ? name : [])))];
    const nodes = policy?.nodes ?? names.length;
    const defaults = {
      nodes,
      minNodes: Math.floor(nodes / 2) + 1,
      onLoss: "stand-in",
      replicas: 2,
      roundTimeoutMs: 3.6e6,
    };
    Object.assign(this, { world, steps, skew, uses, job, log, policy: { ...defaults, ...policy } });
    this.ledger = new Ledger(names, firstSerial);
    this.tuning = { ...networkPresets.lan, ...tuning };
    this.machines = machines.map((machine) => ({
      role: "node",
      seeds: [],
      port: 0,
      ...(machine.role === "coordinator" && { electable: true, hasJob: true }),
      ...machine,
      disk: new Map(),
      notices: [],
    }));
  }

  machine = (name) => this.machines.find((machine) => machine.name === name);
  hasEnded = (machine) => machine.ended === true;

  start(machine) {
    const listens = machine.listens || machine.electable || machine.role === "relay";
    const address = listens ? `sim:${machine.name}:${machine.port}` : undefined;
    const process = new Process(this.world, { ...machine, address, skew: this.skew });
    this.join(machine, process).then(async () => {
      await process.router?.leave();
      process.kill();
      machine.ended = true;
    });
  }

  /** Runs the machine's session. Unless the job is the default one, the process is connected already, and stays. */
  join(machine, process) {
    Object.assign(machine, { process, peer: undefined, election: undefined, ended: false, error: undefined });
    return this.#live(machine, process)
      .catch((error) => {
        machine.error = error;
        if (error.name !== "GaussipError" && error.name !== "AbortError") this.violations.push(error);
      })
      .then(() => {
        this.log?.(machine.name, { event: "exit", error: machine.error?.message });
        machine.peer?.leave();
      });
  }

  async #live(machine, process) {
    const { name, role, electable = false, lifetimeHours = 1 } = machine;
    const ballots = process.storage(machine.disk);
    const storage = { ballots, state: machine.hasState ? ballots : undefined };
    const draft = machine.hasJob
      ? { job: toBytes(""), jobDigest: machine.job ?? "job", policy: this.policy }
      : undefined;
    const remembered = electable && (await remember(storage, draft));
    const summaries = new SummaryStore(storage.state ?? new MemoryStore());
    await summaries.load();

    const seeds = machine.seeds.map((seed) => `sim:${seed}:0`);
    const member = { role, electable, wantsModel: role !== "node" || electable, lifetimeHours, seeds };
    const onNotice = (notice) => {
      if (notice.event === "reply") return;
      machine.notices.push({ ...notice, atMs: this.world.nowMs });
      this.log?.(name, notice);
    };
    const peer =
      this.job === defaultJob
        ? process.startPeer(member, this.tuning, onNotice)
        : process.router.joinJob(this.job, member, onNotice);
    machine.peer = peer;
    if (remembered) machine.election = new Election(peer, storage, remembered, draft);
    const leader = machine.election && this.#leader(machine, process, draft);
    const site =
      role === "node" ? { host: this.#host(machine, process), pin: process.pin, rules: machine.rules } : undefined;
    machine.interrupt = new AbortController();
    await new Participant(peer, { summaries, site, leader }).run(machine.interrupt.signal, async (outcome) => {
      machine.outcome = fromBytes(outcome);
      this.outcomes.push({ ...machine.outcome, atMs: this.world.nowMs });
    });
  }

  #host(machine, process) {
    const { name } = machine;
    return {
      shards: [{ id: name, fingerprint: machine.fingerprint ?? `rows of ${name}`, columns: [] }],
      answer: async (shard, query) => {
        await process.sleep(this.world.between(20, 400));
        const reply = this.ledger.answer(shard, query);
        return machine.answer ? machine.answer(reply, process) : reply;
      },
    };
  }

  #leader({ name, election }, process, draft) {
    let leaderTerm;
    const leadership = {
      get outlivesMember() {
        return election.outlivesMember;
      },
      acquire: async (signal) => {
        leaderTerm = await election.acquire(signal);
        const key = `${leaderTerm.manifest.id} ${leaderTerm.term}`;
        assert(
          !this.#leaders.has(key),
          `term ${leaderTerm.term} has two leaders: ${this.#leaders.get(key)} and ${process.id}`,
        );
        this.#leaders.set(key, process.id);
        return leaderTerm;
      },
    };
    const train = (_job, federation, options) => this.#train(name, leaderTerm, federation, options);
    return {
      leadership,
      checkpoints: election,
      train,
      usedBy: () => this.uses,
      answerAsStandIn: this.ledger.answerAsStandIn,
      policy: draft?.policy,
    };
  }

  /** Like a line search, it asks for summaries that it rejects, and for sums that are no summaries of all rows. */
  async #train(leader, { manifest, term }, federation, { signal, resume, onCheckpoint }) {
    const sum = async (query) => {
      signal.throwIfAborted();
      const result = await federation
        .sum(query)
        .catch((error) => (error.code === "numerical" ? undefined : Promise.reject(error)));
      if (!result) return sum(query);
      this.ledger.audit(query, result);
      this.sums.push({ atMs: this.world.nowMs, leader, cohort: result.cohort });
      return result;
    };
    const resumedAt = resume ? fromBytes(resume) : 0;
    for (let step = resumedAt; step < this.steps; ) {
      const query = this.ledger.query();
      const { round } = await sum(query);
      if (this.world.chance(0.2)) continue;
      await sum(this.ledger.query(0.5));
      this.ledger.accept(query);
      await federation.accept?.(round);
      await onCheckpoint(toBytes(++step));
      this.step = step;
    }
    const { cohort } = await sum(this.ledger.query());
    return toBytes({ manifest: manifest.id, voters: manifest.voters, leader, term, resumedAt, cohort });
  }
}
