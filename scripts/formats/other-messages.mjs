import { readFileSync } from "node:fs";
import { decodeSummary } from "#built/shared/formats/summary-file.js";

const summaryIn = (way) => decodeSummary(readFileSync(`summaries/${way}-north.gps`), way);

/** The kinds of message and query that an undisturbed fit may never send. */
export function otherMessages() {
  const [round, shards, lineage] = [{ term: 1, number: 2 }, ["north"], "a1"];
  const { query, reply } = summaryIn("under-model");
  const prediction = { kind: "prediction", spec: query.spec, count: 1, points: Float64Array.of(0, 1), neighbors: 5 };
  const tag = { lineage, round, shards, seal: new Uint8Array(150) };
  const asking = { round, cohort: shards, only: shards, push: false, timeoutMs: 1000, accepted: round };
  const failures = [{ shards: ["south"], cause: "late", message: "It took too long." }];
  const member = { id: "south/1", role: "node", electable: false, wantsModel: false, lifetimeHours: 1, seeds: [] };
  return [
    { kind: "ping", probe: 1, rumors: [] },
    { kind: "ack", probe: 1, rumors: [] },
    { kind: "pingFor", probe: 1, target: "south/1" },
    { kind: "nack", probe: 1 },
    { kind: "gossip", rumors: [] },
    { kind: "hello", capabilities: ["method vfe"], isReply: true },
    { kind: "participants", edition: 1, participants: [{ member, status: "alive", incarnation: 0 }] },
    { kind: "noted", edition: 1 },
    { kind: "leave", participants: [{ member, status: "left", incarnation: 0 }] },
    { kind: "refuse", shard: "north", code: "input", message: "It has other columns." },
    { kind: "unreadable", fault: "a field is missing" },
    { kind: "ask", ...asking, needs: ["method new"], query: summaryIn("private").query },
    { kind: "poll", round },
    { kind: "report", round, state: "finished", ready: [shards], failures },
    { kind: "pull", round, shard: "north" },
    { kind: "inquire", number: 1, query: prediction },
    { kind: "answer", number: 1, verdict: "working" },
    { kind: "answer", number: 1, verdict: { total: Float64Array.of(1), shards } },
    { kind: "answer", number: 1, verdict: { code: "refused", message: "It reveals rows." } },
    { kind: "recall", lineage, shards },
    { kind: "holding", tags: [tag], recalled: true },
    { kind: "wantSummary", shards },
    { kind: "summary", summary: { tag, query, reply } },
    { kind: "wantCharter" },
    { kind: "wantCheckpoint" },
    { kind: "end", ending: { code: "network", message: "The leader was stopped." } },
  ];
}
