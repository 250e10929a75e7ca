import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { startCoordinator, startNode, startRelay, startStream } from "../../index.ts";
import { columnsOf, sample, scratch } from "../support/data.ts";

const file = scratch();
const listen = "ws://127.0.0.1:0";
const refusal = (pattern) => ({ code: "input", message: expect.stringMatching(pattern) });

test.each([
  [{ nodes: 0 }, /--nodes must be/],
  [{ nodes: "two" }, /--nodes must be/],
  [{ minNodes: 3 }, /--min-nodes cannot exceed --nodes/],
  [{ onLoss: "ignore" }, /--on-loss.*stand-in/],
  [{ network: "wifi" }, /--network.*lan/],
  [{ roundTimeout: -1 }, /--round-timeout/],
  [{ listen: "ws://0.0.0.0:0" }, /--insecure/],
  [{ target: undefined }, /--target/],
  [{ out: file("absent/model.gp") }, /absent/],
  [{ state: file("plain-file", "") }, /plain-file/],
])("a coordinator refuses %j", async (options, pattern) => {
  await expect(startCoordinator({ listen, nodes: 2, target: "y", ...options })).rejects.toMatchObject(refusal(pattern));
});

test.each([
  [{ name: "" }, /--name/],
  [{ name: "a\nb" }, /--name/],
  [{ name: "coordinator" }, /coordinator's own/],
  [{ listen: undefined }, /needs --join/],
  [{ join: "localhost:7400" }, /--join needs an address/],
  [{ join: listen }, /never 0/],
  [{ listen: undefined, join: "ws://127.0.0.1:1", advertise: "ws://127.0.0.1:2" }, /--advertise needs --listen/],
  [{ kernel: "rbf" }, /--kernel belongs to the coordinator/],
  [{ data: file("absent.csv") }, /absent\.csv/],
])("a node refuses %j", async (options, pattern) => {
  const node = startNode({ name: "a", listen, data: columnsOf(sample(5, 1)), ...options });
  await expect(node).rejects.toMatchObject(refusal(pattern));
});

test("a relay needs somewhere to pass its sums", async () => {
  await expect(startRelay({ listen, join: [] })).rejects.toMatchObject(refusal(/--join/));
});

test("--start-timeout bounds the wait for a fit to begin", async ({ onTestFinished }) => {
  const silent = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void silent.close());
  await once(silent, "listening");
  const own = { name: "a", join: `ws://127.0.0.1:${silent.address().port}`, threads: 1, startTimeout: 0.2 };
  for (const start of [
    () => startCoordinator({ listen, nodes: 2, target: "y", startTimeout: 0.2 }),
    () => startNode({ ...own, data: columnsOf(sample(5, 1)) }),
    () => startStream({ ...own, follow: file("log.csv", "x,y\n") }),
  ]) {
    await expect((await start()).finished).rejects.toThrow("No fit began within 0.2 s");
  }
});

test("the library fits from columns, reports each reply, and frees its port when aborted", async () => {
  const events = [];
  const options = { listen, nodes: 1, target: "y", inducing: 4, steps: 1 };
  const controller = new AbortController();
  const aborted = await startCoordinator({ ...options, signal: controller.signal });
  controller.abort(new Error("enough"));
  await expect(aborted.finished).rejects.toThrow("enough");

  const coordinator = await startCoordinator({
    ...options,
    listen: aborted.url,
    onEvent: (event) => events.push(event),
  });
  const node = await startNode({ name: "a", join: coordinator.url, data: columnsOf(sample(50, 1)), threads: 1 });
  const { rows, rounds } = await coordinator.finished;
  expect(await node.finished).toBeUndefined();
  const replies = events.filter(({ event }) => event === "reply");
  expect({ rows, replies: replies.length }).toEqual({ rows: 50, replies: rounds });
  expect(replies[0]).toMatchObject({ child: "a", shards: ["a"], rows: 50 });
});
