import { describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { startCoordinator } from "../../library/coordinator.ts";
import { startNode } from "../../library/node.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { LocalFederation, LocalSecureFederation } from "../../training/in-process.ts";
import { columnsOf, expectClose, normals, range, sample } from "../support/data.ts";
import { answerInline, prepare } from "../support/inline.ts";

const shards = [1, 2, 3].map((seed) => columnsOf(sample(200, seed)));
const withTargets = (change) => shards.map((columns) => ({ ...columns, y: columns.y.map(change) }));

/** Plain and secure, at the parameters that each starts from. */
async function evaluateBothWays(data, options) {
  const columns = Object.keys(data[0]).map((name) => ({ name, kind: "number" }));
  const host = {
    shards: data.map((_, i) => ({ id: `${i}`, fingerprint: `${i}`, columns })),
    answer: async (shard, query) => answerInline(data[shard], query, { shard }),
  };
  const evaluations = [];
  for (const federation of [new LocalFederation(host, 1), new LocalSecureFederation(host, 1)]) {
    const { spec, evaluator } = await prepare(data, options, federation);
    const before = federation.traffic.bytesUp;
    const evaluation = await evaluator.evaluate(spec, { precise: true });
    evaluations.push({ ...evaluation, bytes: federation.traffic.bytesUp - before });
  }
  const [plain, secure] = evaluations;
  expect(secure.rows).toBe(plain.rows);
  expect(Math.abs(secure.objective / plain.objective - 1)).toBeLessThan(1e-8);
  return evaluations;
}

describe("the secure objective is the plain one to 1e-8", () => {
  test.each([
    ["by default", shards, {}],
    ["under fitc with a linear mean", shards, { method: "fitc", mean: "linear" }],
    ["with neighbors", shards, { method: "neighbors" }],
    [
      "on features that need one round",
      shards,
      { basis: "quadrature", kernel: "rbf", features: 16, inducing: undefined },
    ],
    ["for a committee", shards, { method: "rbcm", inducing: 0 }],
    ["with an unbounded kernel", shards, { kernel: "linear + matern32 * rbf(a)" }],
    ["with a kernel that dwarfs the noise", shards, { kernel: "matern12(variance=1e6)", noise: 1e-6 }],
    ["with weights of either sign", shards, { likelihood: "student-t" }],
    ["with targets near 1e12", withTargets((y) => 1e12 * y), {}],
    ["with targets near 1e-12", withTargets((y) => 1e-12 * y), {}],
  ])("%s, as is its gradient", async (_, data, options) => {
    const [plain, secure] = await evaluateBothWays(data, { inducing: columnsOf({ x: sample(10, 4).x }), ...options });
    expectClose(await secure.gradient(), await plain.gradient(), 1e-7);
  });

  test.each([1e-2, 1e-4])(
    "on 200,000 smooth rows with an ill-conditioned basis and noise %d, in 64 bits",
    async (noise) => {
      const [random, normal] = [seededRandom(1), normals(2)];
      const points = (count) => range(count).map(() => 6 * random() - 3);
      const data = range(4)
        .map(() => points(50_000))
        .map((x) => ({ x, y: x.map((at) => Math.sin(at) + Math.sqrt(noise) * normal()) }));
      const options = { inducing: { x: points(100) }, kernel: "rbf(variance=1, lengthscale=1)", noise };
      const [plain, secure] = await evaluateBothWays(data, options);
      expect(secure.bytes / plain.bytes).toBeLessThan(1.25);
    },
    60_000,
  );
});

test("over sockets, no row's value is in any message, though the plain sums of a one-row node give it away", async () => {
  const data = [shards[0], shards[1], columnsOf(sample(1, 7))];
  const values = new Set(data.flatMap((columns) => Object.values(columns).flat()));
  async function overhear(secure) {
    const spy = vi.spyOn(WebSocket.prototype, "send");
    // The points are given, since secure sites would hold back the cell of the one row.
    const job = { target: "y", inducing: columnsOf({ x: sample(4, 9).x }), steps: 2, threads: 1, secure };
    const coordinator = await startCoordinator({ listen: "ws://127.0.0.1:0", nodes: 3, ...job });
    const nodes = await Promise.all(
      data.map((rows, i) => startNode({ join: coordinator.url, name: `n${i}`, data: rows, threads: 1 })),
    );
    const [result] = await Promise.all([coordinator, ...nodes].map(({ finished }) => finished));
    const wire = Buffer.concat(spy.mock.calls.map(([frame]) => frame));
    spy.mockRestore();
    const numbers = range(wire.length - 7).flatMap((at) =>
      [wire.readDoubleLE(at), wire.readDoubleBE(at)].filter((x) => values.has(x)),
    );
    const texts = (wire.toString("latin1").match(/-?\d+\.\d+/g) ?? []).map(Number).filter((x) => values.has(x));
    return { result, found: new Set([...numbers, ...texts]) };
  }
  const [plain, secure] = [await overhear(false), await overhear(true)];
  expect(plain.found).toEqual(new Set(Object.values(data[2]).flat()));
  expect(secure.found).toEqual(new Set());
  expect(secure.result).toMatchObject({ rows: 401, nodes: 3 });
  expectClose(secure.result.objective, plain.result.objective, 1e-8);
}, 60_000);

describe("--secure", () => {
  test.each([
    [{ onLoss: "stand-in" }, /none can stand in/],
    [{ replicas: 1 }, /none can be copied/],
    [{ nodes: 300 }, /at most 255/],
  ])("is refused with %o", async (options, reason) => {
    const started = startCoordinator({ listen: "ws://127.0.0.1:0", nodes: 3, target: "y", secure: true, ...options });
    await expect(started).rejects.toMatchObject({ code: "input", message: expect.stringMatching(reason) });
  });
});
