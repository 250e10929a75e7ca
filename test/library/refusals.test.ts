import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { fit, startCoordinator, startNode, startStream } from "../../index.ts";
import { scratch } from "../support/data.ts";

const file = scratch();

/** No node ever comes unless the test starts one. Resolves with the member and what it said on starting. */
async function begin(start, options) {
  const [stopping, notices] = [new AbortController(), []];
  const onEvent = ({ event, message }) => event === "notice" && notices.push(message);
  const member = await start({ threads: 1, ...options, onEvent, signal: stopping.signal });
  onTestFinished(async () => void (await (stopping.abort() ?? member.finished.catch(() => {}))));
  return { ...member, notices };
}

const listen = "ws://127.0.0.1:0";
const coordinator = (options) => begin(startCoordinator, { target: "y", nodes: 3, listen, ...options });
const privately = { basis: "spline", epsilon: 1, delta: 1e-6, bounds: "x=0:1,y=0:1" };

test.for([
  [{ colluders: 1 }, /--colluders goes with --epsilon/],
  [{ colluders: 1, secure: true }, /--colluders goes with --epsilon/],
  [{ ...privately, colluders: 1 }, /--colluders .* needs --secure/],
  [{ ...privately, bounds: "x=0:1" }, /Give them for "y" too/],
  [{ ...privately, inputs: ["x", "z"] }, /Give them for "z" too/],
  [{ basis: "spline", bounds: "x=1:0" }, /from low to high/],
  [{ kernel: "rbf(variance=-1)" }, /variance must be a number above 0, not "-1"/],
  [{ kernel: "rbf(variance=[1, 2])" }, /2 values for variance. Give one\./],
  [{ kernel: "rbf + periodic(t, period=soon)" }, /period must be a number above 0, or a duration/],
  [{ kernel: "rbf(a, b, lengthscale=[1, 2, 3])" }, /one for each of a, b\./],
  [{ kernel: "rbf(lengthscale=[1, 2])", inputs: ["a", "b", "c"] }, /one for each of a, b, c\./],
  [{ kernel: "rbf(a, A)" }, /names a column twice/],
  [{ levels: { Y: ["a", "b"] } }, /labels to the target "Y"/],
  [{ likelihood: "bernoulli", levels: { y: ["a", "b", "c"] } }, /takes two labels/],
  [{ secure: true, onLoss: "stand-in" }, /Give --on-loss wait/],
  [{ secure: true, replicas: 1 }, /Leave out --replicas/],
])("%j is refused before any node has come", async ([options, reason]) => {
  await expect(coordinator(options)).rejects.toMatchObject({ code: "input", message: expect.stringMatching(reason) });
});

test.for([
  { kernel: "rbf(lengthscale=[1, 2])" },
  { kernel: "rbf(t, lengthscale=6h) + linear(t, x, origin=[2024-01-31, -2])" },
  { kernel: "rbf(lon, lat, t, lengthscale=[100, 2])", geo: ["lon", "lat"] },
])("%j waits for the columns, which may make it right", async (options) => {
  expect((await coordinator(options)).notices).toEqual([]);
});

test.for([
  ["--block-size", { blockSize: 256 }, { method: "pitc" }],
  ["--block-size", { blockSize: 8, method: "neighbors" }, { method: "gpoe" }],
  ["--block-size", { blockSize: 8 }, { warmStart: "local" }],
  ["--inducing", { inducing: 256, basis: "spline" }, { basis: "inducing" }],
  ["--jitter", { jitter: 0, basis: "fourier" }, { basis: "inducing" }],
  ["--jitter", { jitter: 0.1, method: "bcm" }, { method: "pic" }],
  ["--batch-size", { batchSize: 64, steps: 0 }, { steps: 1 }],
  ["--noise-per-node", { noisePerNode: true, fix: ["noise"] }, { fix: ["kernel"] }],
  ["--warm-start", { warmStart: "local", fix: ["kernel", "noise"] }, { fix: ["kernel"] }],
  ["--min-nodes", { minNodes: 2, secure: true }, { onLoss: "drop" }],
  ["--replicas", { replicas: 1, onLoss: "drop" }, { onLoss: "stand-in" }],
  ["--replicas", { replicas: 1, basis: "spline" }, { likelihood: "poisson" }],
])("%s gets a notice in %j, and none with %j", async ([flag, idle, change]) => {
  expect((await coordinator(idle)).notices).toEqual([expect.stringContaining(`${flag} has no effect, since`)]);
  expect((await coordinator({ ...idle, ...change })).notices).toEqual([]);
});

test("a pool does not offer to serve predictions", async () => {
  const broker = createServer();
  await once(broker.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void broker.close());
  const pool = { shards: file("shard.csv", "x,y\n"), listen: `nats://127.0.0.1:${broker.address().port}` };
  await expect(coordinator({ ...pool, serve: true })).rejects.toThrow(/Use predict --data/);
});

const data = { x: [0, 0.5, 1], y: [0, 1, 0] };

test("a fit in one process does not let --state pass for checkpoints", async () => {
  await expect(fit({ data, target: "y", state: file("state") })).rejects.toThrow(/use a coordinator/);
});

test("a node with --data that joins a stream, and one that streams to a fit, are told so", async () => {
  const stream = await begin(startStream, { target: "y", bounds: "x=0:1,y=0:1", inducing: 2, listen });
  const holder = await begin(startNode, { name: "a", data, join: stream.url });
  await expect(holder.finished).rejects.toThrow(/leads to a stream.*--follow/);

  const { url } = await coordinator({ nodes: 1, inducing: 2, steps: 0 });
  const reader = await begin(startStream, { name: "b", follow: file("b.csv", "x,y\n"), join: url });
  await expect(reader.finished).rejects.toThrow(/takes part in a fit/);
});
