import { expect, test } from "vitest";
import { configPublication, StreamState } from "../../protocol/stream/state.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { Process } from "../../scripts/simulator/process.mjs";
import { World } from "../../scripts/simulator/world.mjs";
import { pooledModel } from "../../shared/stream/running-sum.ts";
import { expectClose, range } from "../support/data.ts";
import { accumulate, modelOf, termsOf, wave } from "./support.ts";

const config = termsOf({ inducing: 6 });

function join(world, name, { seeds = [], given = undefined, holds = true, startedMs = world.nowMs } = {}) {
  const process = new Process(world, { name, address: holds ? name : undefined, skew: true });
  const notices = [];
  const peer = process.startPeer({ seeds, wantsModel: holds }, networkPresets.lan, ({ message }) =>
    notices.push(message),
  );
  const stream = new StreamState(peer, startedMs);
  if (given) stream.post(configPublication(given));
  const rows = [];
  const read = (more) => rows.push(...more) && stream.postRunningSum(accumulate(config, [rows]).tally);
  return { process, peer, stream, notices, rows, read };
}

const readingsAt = ({ stream }) =>
  [...stream.runningSums.values()].reduce((total, { readings }) => total + readings, 0);
const agree = (nodes, readings) => () => nodes.every((node) => readingsAt(node) === readings);

function expectPooledPosterior(nodes, rows) {
  const wanted = modelOf(config, [accumulate(config, [rows])]);
  const models = nodes.map(({ stream }) => pooledModel(stream.config, stream.learnedValues.values, stream.runningSums));
  expectClose(models[0].summary, wanted.summary, 1e-12);
  expectClose(models[0].training.objective, wanted.training.objective, 1e-10);
  for (const model of models) expect(model.summary).toEqual(models[0].summary);
}

test("fifty nodes at 20% loss reach the pooled posterior, and again after a partition heals", async () => {
  const world = new World(1);
  Object.assign(world.weather, { loss: 0.2, duplication: 0.05, jitterMs: 300 });
  const nodes = [join(world, "n0", { given: config })];
  for (let i = 1; i < 50; i++) nodes.push(join(world, `n${i}`, { seeds: [`n${i >> 1}`] }));
  expect(await world.run(60_000, () => nodes.every(({ stream }) => stream.config))).toBe(true);
  for (const [i, node] of nodes.entries()) node.read(wave(4, i));
  expect(await world.run(30_000, agree(nodes, 200))).toBe(true);
  const early = nodes.map(({ rows }) => [...rows]);
  expectPooledPosterior(nodes, early.flat());

  const isEast = (name) => Number(name.slice(1)) >= 20;
  world.weather.cut = (from, to) => isEast(from) !== isEast(to);
  for (const [i, node] of nodes.entries()) node.read(wave(3, 100 + i));
  const [west, east] = [nodes.slice(0, 20), nodes.slice(20)];
  expect(await world.run(120_000, () => west.every(({ peer }) => peer.table.live().length < 20))).toBe(true);
  expect(await world.run(30_000, () => agree(west, 260)() && agree(east, 290)())).toBe(true);
  // Each side has its own news, and what the other had said before.
  expectPooledPosterior(west, [...west.flatMap(({ rows }) => rows), ...early.slice(20).flat()]);

  world.weather.cut = () => false;
  expect(await world.run(120_000, agree(nodes, 350))).toBe(true);
  expectPooledPosterior(
    nodes,
    nodes.flatMap(({ rows }) => rows),
  );
});

test("a sensor holds only its own running sum, and a restart replaces it even if the clock went back", async () => {
  const world = new World(2);
  const hub = join(world, "hub", { given: config });
  const [a, b] = ["a", "b"].map((name) => join(world, name, { seeds: ["hub"], holds: false, startedMs: 1e6 }));
  await world.run(5000, () => a.stream.config && b.stream.config);
  a.read(wave(5, 1));
  b.read(wave(7, 2));
  expect(await world.run(5000, () => a.stream.publications.isCopied && b.stream.publications.isCopied)).toBe(true);
  await world.run(3000);
  expect([hub, a, b].map(readingsAt)).toEqual([12, 5, 7]);

  a.process.kill();
  const again = join(world, "a", { seeds: ["hub"], holds: false, given: config, startedMs: 5 });
  again.read(wave(2, 3));
  expect(await world.run(30_000, agree([hub], 9))).toBe(true);
});

test("values learned on both sides of a split give way to one set", async () => {
  const world = new World(3);
  const nodes = range(4).map((i) => join(world, `n${i}`, { seeds: i > 0 ? ["n0"] : [], given: config }));
  for (const [i, { stream }] of nodes.entries())
    stream.postLearnedValues({ values: stream.learnedValues.values.map((log) => log + i), readings: i });
  expect(
    await world.run(10_000, () => new Set(nodes.map(({ stream }) => stream.learnedValues.values[0])).size === 1),
  ).toBe(true);
});

test("a newcomer with another job stops, a bad running sum is named, and the stream goes on", async () => {
  const world = new World(4);
  const hub = join(world, "hub", { given: config });
  const stranger = join(world, "stranger", { seeds: ["hub"], given: termsOf({ inducing: 6, method: "fitc" }) });
  const [good, faulty] = ["good", "faulty"].map((name) => join(world, name, { seeds: ["hub"], given: config }));
  stranger.read(wave(3, 1));
  good.read(wave(5, 2));
  const { tally: runningSum } = accumulate(config, [wave(4, 3)]);
  faulty.stream.postRunningSum({ ...runningSum, summary: runningSum.summary.with(0, -1) });
  await world.run(10_000);
  expect(stranger.peer.signal.reason.message).toMatch(/streams another job/);
  expect(readingsAt(hub)).toBe(5);
  expect(hub.notices.filter((text) => /node:faulty.*negative diagonal/.test(text))).toHaveLength(1);
});
