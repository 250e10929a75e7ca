import { expect, test } from "vitest";
import { Round } from "../../protocol/rounds/round.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { realQueries, replyLength } from "../../scripts/simulator/queries.mjs";
import { faultInReply } from "../../shared/queries/index.ts";
import { range } from "../support/data.ts";

const query = (await realQueries(2)).summary;
const stamp = { term: 1, number: 1 };
const values = new Float64Array(replyLength(query));

function begin(shares, window = 100) {
  const ask = { kind: "ask", round: stamp, query, cohort: [], push: false, timeoutMs: 60_000 };
  const round = new Round(ask, (part) => faultInReply(query, part.values), window, networkPresets.lan);
  const sent = [...round.begin(shares, 0)];
  const step = (event, nowMs = 0) => [...round.step(event, nowMs)];
  const receive = (from, message) =>
    step({ kind: "received", from, banner: { term: 1 }, message: { round: stamp, ...message } });
  return { round, sent, step, receive };
}

const nodeShare = (name) => ({ child: `${name}/1`, isRelay: false, shards: [name] });

test("nodes share one ask, and a relay is told its own shards", () => {
  const { sent } = begin([nodeShare("a"), { child: "r/1", isRelay: true, shards: ["c", "d"] }, nodeShare("b")]);
  expect(sent.map(({ to, message }) => [to, message.only])).toEqual([
    [["r/1"], ["c", "d"]],
    [["a/1", "b/1"], undefined],
  ]);
});

test("no more parts are pulled than the window holds, until one has been absorbed", () => {
  const names = range(20).map((i) => `n${i}`);
  const { round, step, receive } = begin(names.map(nodeShare), 3);
  const pulls = names.flatMap((name) =>
    receive(`${name}/1`, { kind: "report", state: "finished", ready: [[name]], failures: [] }),
  );
  for (let done = 0; done < names.length; done++) {
    expect(pulls).toHaveLength(Math.min(done + 3, names.length));
    const { to, message } = pulls[done];
    expect(receive(to[0], { kind: "part", shards: [message.shard], values })).toMatchObject([{ kind: "absorb" }]);
    expect(round.isOver).toBe(false);
    pulls.push(...step({ kind: "absorbed" }));
  }
  expect(round.isOver).toBe(true);
  expect(round.counted).toEqual(names);
});

test("a part counts only if its sender still owes all of it, in this round", () => {
  const { round, receive } = begin([nodeShare("a"), { child: "r/1", isRelay: true, shards: ["c", "d"] }]);
  for (const shards of [["a"], ["c", "a"], ["c", "c"]]) receive("r/1", { kind: "part", shards, values });
  receive("r/1", { kind: "part", shards: ["d"], values, round: { term: 0, number: 1 } });
  expect(round.counted).toEqual([]);
  for (const shards of [["c"], ["c"], ["c", "d"]]) receive("r/1", { kind: "part", shards, values });
  expect(round.counted).toEqual(["c"]);
});

test("a child that cannot be read, cannot read, or says nothing is given up by name", () => {
  const { round, step, receive } = begin([..."abc"].map(nodeShare));
  step({ kind: "garbled", from: "a/1", fault: "not MessagePack" });
  receive("b/1", { kind: "unreadable", fault: "an unknown query" });
  expect(step({ kind: "tick" }, 7000)).toMatchObject([{ to: ["c/1"], message: { kind: "poll" } }]);
  step({ kind: "tick" }, 9000);
  expect(round.isOver).toBe(true);
  expect(round.failures.map(({ cause, message }) => `${cause}: ${message}`)).toEqual([
    "invalid: a sent a message that was rejected: not MessagePack.",
    "invalid: b could not read what it was sent: an unknown query.",
    "gone: c has fallen silent.",
  ]);
});
