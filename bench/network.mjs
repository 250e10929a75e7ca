// What a round costs the coordinator, over real sockets on loopback: node bench/network.mjs [NODES...]
// One process is the coordinator. Another holds all the nodes, which answer at once with numbers made in advance.
import { fork } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { realQueries, replyLength } from "../scripts/simulator/queries.mjs";
import { coordinator, member } from "./members.mjs";

const size = 512;
const evaluations = 7;

function nodes({ count, url, summary }) {
  const pool = Float64Array.from(
    { length: replyLength(summary) + count },
    () => Math.floor(2 ** (60 * Math.random())) / 7,
  );
  pool.fill(1, -count - 1);
  const start = (_, i) => {
    const answer = async (_shard, query) =>
      query.kind === "summary" ? pool.subarray(i, i + replyLength(query)) : pool.slice(0, replyLength(query));
    const host = { shards: [{ id: `n${i}`, fingerprint: `${i}`, columns: [] }], answer };
    return member(`n${i}`, { seeds: [url] }, () => ({ site: { host } }));
  };
  return Promise.all(Array.from({ length: count }, start));
}

async function measure({ count, summary, gradient }, federation) {
  const times = { summary: [], gradient: [] };
  const digests = new Set();
  await federation.shards();
  const cpuBefore = process.cpuUsage();
  for (let i = 0; i < evaluations; i++) {
    for (const query of [summary, gradient]) {
      const startedMs = performance.now();
      const { total, cohort, round } = await federation.sum(query);
      if (query === summary) await federation.accept(round);
      times[query.kind].push(performance.now() - startedMs);
      if (cohort.live.length !== count) throw new Error(`Only ${cohort.live.length} of ${count} nodes answered.`);
      digests.add(createHash("sha256").update(total).digest("hex"));
    }
  }
  const { user, system } = process.cpuUsage(cpuBefore);
  const median = (values) => Math.round(values.sort((a, b) => a - b)[evaluations >> 1]);
  return {
    "summary round, ms": median(times.summary),
    "gradient round, ms": median(times.gradient),
    "CPU for both, ms": Math.round((user + system) / 1000 / evaluations),
    "all replies, MB": Math.round((count * 8 * replyLength(summary)) / 1e6),
    "peak resident, MB": Math.round(process.resourceUsage().maxRSS / 1e3),
    "same bits each time": digests.size === 2,
  };
}

const lead = (task) =>
  coordinator(
    { nodes: task.count, onLoss: "stand-in" },
    (url) => process.send(url),
    async (federation) => process.send(await measure(task, federation)),
  );

function start(task) {
  const child = fork(new URL(import.meta.url), { serialization: "advanced" });
  child.once("message", () => child.send(task));
  return child;
}

if (process.send) {
  process.send("ready");
  const [task] = await once(process, "message");
  await (task.url ? nodes(task) : lead(task));
  process.disconnect();
} else {
  const queries = await realQueries(size);
  const rows = {};
  for (const count of process.argv.length > 2 ? process.argv.slice(2).map(Number) : [2, 50, 200]) {
    const leader = start({ ...queries, count });
    await once(leader, "message");
    const [url] = await once(leader, "message");
    const others = start({ ...queries, count, url });
    const exits = [leader, others].map((child) => once(child, "exit"));
    leader.once("message", (row) => Object.assign(rows, { [`${count} nodes`]: row }));
    console.error(`Measuring ${count} nodes.`);
    leader.once("exit", (status) => status !== 0 && others.kill());
    if ((await Promise.all(exits)).some(([status]) => status !== 0)) process.exitCode = 1;
  }
  console.log(`M = ${size}`);
  console.table(rows);
}
