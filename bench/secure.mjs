// What --secure costs, over real sockets on loopback: node bench/secure.mjs [ROWS_PER_NODE]
// A plain and a secure cluster hold the same rows in this process, and take turns at the same evaluation.

import { LocalHost } from "#built/node-agent/host.js";
import { shardFromColumns } from "#built/node-agent/store/index.js";
import { CohortPin } from "#built/protocol/secure/checks.js";
import { CollapsedEvaluator } from "#built/shared/engines/inducing/evaluator.js";
import { parseJob } from "#built/shared/job/check.js";
import { seededRandom } from "#built/shared/numerics/random.js";
import { planOf } from "./gaussip/start.mjs";
import { coordinator, member } from "./members.mjs";

const [nodes, size, inputs, rowsPerNode] = [10, 256, 8, Number(process.argv[2] ?? 100_000)];
const [warmUps, evaluations] = [2, 7];
const random = seededRandom(1);

const points = (count) =>
  Object.fromEntries(Array.from({ length: inputs }, (_, d) => [`x${d}`, Array.from({ length: count }, random)]));

function hostOf(name) {
  const x = points(rowsPerNode);
  const y = x.x0.map((x0, i) => Math.sin(6 * x0) + x.x1[i] + 0.35 * (random() - 0.5));
  return new LocalHost([shardFromColumns(name, { ...x, y })], { threads: 1 });
}

const hosts = Array.from({ length: nodes }, (_, i) => hostOf(`n${i}`));
const job = parseJob({ target: "y", kernel: "rbf(variance=1, lengthscale=0.7)", noise: 0.01, inducing: points(size) });

/** A cluster whose sums are timed, and which runs until `end`. */
async function cluster(secure) {
  const members = [];
  const { federation, traffic, finish } = await new Promise((resolve, reject) => {
    const join = (url) =>
      members.push(
        ...hosts.map((host, i) => member(`n${i}`, { seeds: [url] }, () => ({ site: { host, pin: new CohortPin() } }))),
      );
    const train = (federation, traffic) => new Promise((finish) => resolve({ federation, traffic, finish }));
    members.push(coordinator({ nodes, onLoss: "wait", secure }, join, train).catch(reject));
  });
  const { start, rows } = await planOf(job, federation);
  const costs = { summary: [], gradient: [] };
  async function sum(query) {
    const [startedMs, bytes] = [performance.now(), traffic.sent + traffic.received];
    const result = await federation.sum(query);
    costs[query.kind].push({ ms: performance.now() - startedMs, kB: (traffic.sent + traffic.received - bytes) / 1e3 });
    return result;
  }
  const end = () => Promise.all([finish(), ...members]);
  return { costs, end, evaluate: () => new CollapsedEvaluator({ sum }, rows).evaluate(start) };
}

const [plain, secure] = [await cluster(false), await cluster(true)];
for (let i = 0; i < warmUps + evaluations; i++) {
  for (const side of i % 2 ? [plain, secure] : [secure, plain]) {
    const { objective, gradient } = await side.evaluate();
    await gradient();
    side.objective = objective;
  }
}
await Promise.all([plain.end(), secure.end()]);
await Promise.all(hosts.map((host) => host.close()));

const median = (costs, unit) =>
  costs
    .slice(warmUps)
    .map((cost) => cost[unit])
    .sort((a, b) => a - b)[evaluations >> 1];
const table = {};
for (const kind of ["summary", "gradient"]) {
  for (const unit of ["ms", "kB"]) {
    const [without, within] = [plain, secure].map(({ costs }) => median(costs[kind], unit));
    const ratio = Number((within / without).toFixed(3));
    table[`${kind} round, ${unit}`] = { plain: Math.round(without), secure: Math.round(within), ratio, target: 1.25 };
  }
}
console.log(`${nodes} nodes of ${rowsPerNode} rows, M = ${size}, D = ${inputs}; medians of ${evaluations}`);
console.table(table);
console.log(
  `The objectives differ by ${Math.abs(secure.objective / plain.objective - 1).toExponential(1)} (target 1e-8).`,
);
