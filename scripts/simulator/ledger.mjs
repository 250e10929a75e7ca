// Stands where the mathematics would, with replies that show in a total exactly who was counted, and how often.
import assert from "node:assert/strict";
import { replyLayout } from "#built/shared/queries/index.js";
import { layoutLength } from "#built/shared/queries/layout.js";

/** A valid summary query on M inducing points. Its noise variance serves as a serial number. */
export function summaryQuery(size, serial, fraction = 1) {
  const spec = {
    frame: {
      inputs: [{ name: "x", kind: "number", center: [0], scale: 1 }],
      target: { name: "y", center: 0, scale: 1 },
    },
    mean: "zero",
    kernel: { family: "rbf", inputs: ["x"], values: { variance: [1], lengthscale: [1] } },
    basis: { kind: "inducing", size, points: new Float64Array(size), jitter: 0 },
    method: "vfe",
    blockSize: 1,
    likelihood: { kind: "gaussian", noise: serial },
  };
  return { kind: "summary", spec, fraction, whitenTiles: false };
}

export const replyLength = (query) => layoutLength(replyLayout(query));
const serialOf = (query) => query.spec.likelihood.noise;

/** A reply is 1 in its shard's own place, and ends with the query's serial number and one row. */
export class Ledger {
  #shards;
  #size;
  #serial = 0;
  #accepted = new Set();

  constructor(shards) {
    this.#shards = shards;
    this.#size = Math.ceil(Math.sqrt(2 * shards.length));
    this.replyBytes = 8 * replyLength(summaryQuery(this.#size, 1));
  }

  query = (fraction) => summaryQuery(this.#size, ++this.#serial, fraction);

  accept = (query) => this.#accepted.add(serialOf(query));

  answer(shard, query) {
    const reply = new Float64Array(replyLength(query));
    reply[this.#shards.indexOf(shard)] = 1;
    reply.set([serialOf(query), 1], reply.length - 2);
    return reply;
  }

  answerAsStandIn = async (kept, query) => {
    assert(this.#accepted.has(serialOf(kept.query)), "a stand-in comes from an accepted step");
    const rows = kept.reply.at(-1);
    assert.equal(kept.reply.at(-2), rows * serialOf(kept.query), "a kept reply answers its kept query");
    return kept.reply.with(-2, rows * serialOf(query));
  };

  audit(query, { total, cohort }) {
    const counted = [...cohort.live, ...cohort.standIns];
    const expected = this.#shards.map((shard) => Number(counted.includes(shard)));
    assert.deepEqual(
      [...total.subarray(0, expected.length)],
      expected,
      "each shard of the cohort counts once, and no other",
    );
    assert.deepEqual(
      [...total.subarray(-2)],
      [counted.length * serialOf(query), counted.length],
      "all answer this query",
    );
  }
}
