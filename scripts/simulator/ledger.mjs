// Stands where the mathematics would, with replies that show in a total exactly who was counted, and how often.
import assert from "node:assert/strict";
import { realQueries, replyLength } from "./queries.mjs";

const smallSummary = (await realQueries(7)).summary;

/** The jitter serves as a serial number. */
const serialOf = (query) => query.spec.basis.jitter;

/** A reply is 1 in its shard's own place, and ends with the query's serial number and one row. */
export class Ledger {
  #shards;
  #serial;
  #template;
  #accepted = new Set();

  /** Jobs that start from different numbers cannot take one another's replies unnoticed. */
  constructor(shards, firstSerial, template = smallSummary) {
    this.#template = template;
    this.#serial = firstSerial;
    this.#shards = shards;
    assert(shards.length <= replyLength(template) - 3, "a reply has a place for each shard");
  }

  query(fraction = 1) {
    const { spec } = this.#template;
    return { ...this.#template, fraction, spec: { ...spec, basis: { ...spec.basis, jitter: ++this.#serial } } };
  }

  accept = (query) => this.#accepted.add(serialOf(query));

  answer(shard, query) {
    const reply = new Float64Array(replyLength(this.#template));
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
