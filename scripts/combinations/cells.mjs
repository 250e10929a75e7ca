// Decides one cell: `{ word }` if it was tried, and `{ reason }` if it was refused as it should be.
import assert from "node:assert/strict";
import { defaults, jobOf } from "./choices.mjs";
import { Cluster, deferred } from "./cluster.mjs";
import { fitAlone, fitTogether, streamAlone, streamTogether } from "./trials.mjs";

/** Only a trial that hangs gets near it. */
const deadlineMs = 240_000;
/** More would hold up the members' probes, since all share one event loop. */
const mostAtWork = 8;
const namesFix = /\b(give|leave out|let|takes?|use)\b/i;

export class Cells {
  counts = { worked: 0, refused: 0, failed: 0 };
  #venue;
  #onFault;
  #decided = new Map();
  #atWork = 0;
  #queue = [];

  constructor(venue, onFault) {
    this.#venue = venue;
    this.#onFault = onFault;
  }

  /** `ways`: switches, among them `alone` for one process. With none, members meet over ws. */
  decide(choice, ways) {
    const key = JSON.stringify({ ...defaults, ...choice, ...ways });
    if (!this.#decided.has(key)) this.#decided.set(key, this.#decide(jobOf(choice), ways, key));
    return this.#decided.get(key);
  }

  async #decide(job, ways, key) {
    const idle = await this.#turn(ways.loss);
    try {
      const verdict = await this.#judge(job, ways, idle);
      this.counts[verdict.word ? "worked" : "refused"]++;
      return verdict;
    } catch (error) {
      this.counts.failed++;
      this.#onFault(`${key}: ${error.stack}`);
      return { word: "FAILED" };
    } finally {
      idle();
    }
  }

  async #judge(job, ways, idle) {
    let hadNodes = false;
    const admit = async () => {
      hadNodes = true;
    };
    try {
      return { word: await this.#try(job, ways, { admit, idle }) };
    } catch (error) {
      if (error.code !== "input") throw error;
      assert.match(error.message, namesFix);
      // At once means that it is refused even if no node ever comes.
      const never = () => new Promise(() => {});
      if (hadNodes) await assert.rejects(this.#try(job, ways, { admit: never }), { message: error.message });
      return { reason: error.message };
    }
  }

  async #try(job, ways, stage) {
    if (ways.alone) return (ways.stream ? streamAlone : fitAlone)(job, ways);
    const [cluster, overdue] = [new Cluster(ways, this.#venue), deferred()];
    const timer = setTimeout(() => overdue.reject(new Error("It neither ended nor was refused")), deadlineMs);
    try {
      const trial = (ways.stream ? streamTogether : fitTogether)(job, ways, cluster, stage);
      return await Promise.race([trial, cluster.failed, overdue.promise]);
    } finally {
      clearTimeout(timer);
      await cluster.close();
    }
  }

  /** Resolves with the function that gives the turn up. Those that will wait for a death go first. */
  async #turn(isUrgent) {
    if (this.#atWork < mostAtWork) this.#atWork++;
    else await new Promise((resolve) => this.#queue[isUrgent ? "unshift" : "push"](resolve));
    let isHeld = true;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      if (this.#queue.length > 0) this.#queue.shift()();
      else this.#atWork--;
    };
  }
}
