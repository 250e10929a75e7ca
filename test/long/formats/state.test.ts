import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { Kvm } from "@nats-io/kv";
import { connect } from "@nats-io/transport-node";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { loadModel, startCoordinator, startNode, startStream } from "../../../index.ts";
import { dataOf } from "../../../library/model.ts";
import { shardLeasesFormat } from "../../../protocol/nats/shard-leases.ts";
import { savedCheckpointFormat } from "../../../protocol/state/formats.ts";
import { decodeContainer, encodeContainer } from "../../../shared/formats/container.ts";
import { kinds } from "../../../shared/formats/kinds.ts";
import { decodeCheckpoint } from "../../../training/checkpoint.ts";
import { editions, eventually, member } from "../../formats/support.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

const file = scratch();
const listen = "ws://127.0.0.1:0";
let folders = 0;
const fresh = () => file(`${folders++}`);

const savedIn = (state) => decodeContainer(savedCheckpointFormat, readFileSync(`${state}/checkpoint`), "it");
const curveIn = (state) => decodeCheckpoint(savedIn(state).training).model.training.curve;

/** The recorded steps stand, and the later ones build on them. */
function expectResumed({ model, objective, rows }, before) {
  const { curve } = dataOf(model).training;
  expect(curve.slice(0, before.length)).toEqual(before);
  expect(curve[before.length].objective).toBeGreaterThan(before.at(-1).objective);
  expect({ rows, isBetter: objective > before.at(-1).objective }).toEqual({ rows: 80, isBetter: true });
}

describe.each(editions)("edition $number", ({ at, recorded, sites, copy, expectPredictions }) => {
  const voter = (name, options) =>
    member(startNode, { name, data: sites[Number(name === "south")], listen, out: fresh(), ...options });
  const coordinator = (state, options = {}) =>
    member(startCoordinator, { ...recorded.fit.job, nodes: 2, listen, state, ...options });

  test("the same command resumes a coordinator, whose kept summary stands in for a node that stays away", async () => {
    const hub = await coordinator(copy("fit/coordinator", fresh()), { minNodes: 1 });
    await voter("north", { join: hub.url });
    const result = await hub.finished;
    expectResumed(result, curveIn(at("fit/coordinator")));
    expect(dataOf(result.model).training.cohort).toEqual({ live: ["north"], standIns: ["south"], dropped: [] });
    expect(hub.said()).toMatch("--min-nodes 1 is no majority of 2");
  });

  test("a node's state carries the fit on without the coordinator", async () => {
    const north = await voter("north", { state: copy("fit/north", fresh()) });
    await voter("south", { join: north.url });
    expectResumed(await north.finished, curveIn(at("fit/north")));
  });

  test("a checkpoint of an optimizer that is no more resumes from its model", async () => {
    const state = copy("fit/coordinator", fresh());
    const [saved, loose] = [savedIn(state), { ...kinds.checkpoint, schema: z.any() }];
    const optimizer = { edition: 0, progress: { momentum: Float64Array.of(1) } };
    const training = encodeContainer(loose, { ...decodeContainer(loose, saved.training, "it"), optimizer });
    writeFileSync(`${state}/checkpoint`, encodeContainer(savedCheckpointFormat, { ...saved, training }));
    const hub = await coordinator(state);
    for (const name of ["north", "south"]) await voter(name, { join: hub.url });
    expectResumed(await hub.finished, curveIn(at("fit/coordinator")));
  });

  test.each(["charter", "checkpoint", "ballot", "summaries"])(
    "a newer %s is refused, and left as it is",
    async (name) => {
      const state = copy("fit/coordinator", fresh());
      const newer = readFileSync(`${state}/${name}`).with(8, 99);
      writeFileSync(`${state}/${name}`, newer);
      await expect(coordinator(state)).rejects.toThrow(new RegExp(`"${name}".*newer format 99.*Upgrade`));
      expect(Buffer.compare(readFileSync(`${state}/${name}`), newer)).toBe(0);
    },
  );

  test("a damaged checkpoint is named with the way out, which works", async () => {
    const state = copy("fit/coordinator", fresh());
    const bytes = readFileSync(`${state}/checkpoint`);
    for (const damaged of [bytes.with(20, bytes[20] ^ 1), bytes.subarray(0, 40), ""]) {
      writeFileSync(`${state}/checkpoint`, damaged);
      await expect(coordinator(state)).rejects.toMatchObject({
        code: "input",
        message: expect.stringMatching(/"checkpoint" in the state folder is damaged.*backup, or delete it/),
      });
    }
    rmSync(`${state}/checkpoint`);
    const hub = await coordinator(state);
    for (const name of ["north", "south"]) await voter(name, { join: hub.url });
    expect(await hub.finished).toMatchObject({ rows: 80, lost: [] });
  });

  test("a stream's hub predicts as it did, and its sensor goes on from the line where it stopped", async () => {
    const { options, alone } = recorded.stream;
    const hub = await member(startStream, { ...options, listen, refresh: 0, state: copy("stream/hub", fresh()) });
    const readings = () => hub.events.findLast(({ event }) => event === "model")?.readings;
    await eventually(readings).toBe(80);
    await expectPredictions(hub.model(), alone);

    const follow = copy("rows/readings.csv", fresh());
    appendFileSync(follow, "9,0.4\n9.5,0\n");
    const state = copy("stream/sensor", fresh());
    const sensor = await member(startStream, { name: "sensor", follow, join: hub.url, state });
    await eventually(readings).toBe(82);
    expect(await sensor.stop()).toMatchObject({ absorbed: 82, bad: 0 });
    expect(sensor.said()).not.toMatch("replaced");
  });

  test("a sensor's sums are not taken into another stream, though its terms are deleted", async () => {
    const state = copy("stream/sensor", fresh());
    for (const name of readdirSync(state)) if (name.startsWith("bulletin-")) rmSync(`${state}/${name}`);
    const other = { ...recorded.stream.options, bounds: "a=0:90,y=-2:2" };
    const sensor = await member(startStream, { ...other, name: "sensor", follow: at("rows/readings.csv"), state });
    await expect(sensor.finished).rejects.toThrow("readings of another stream");
  });

  describe("JetStream", () => {
    needsNats();

    test("gives the finished fit's model, and resumes the one that came to a halt", async () => {
      const { url } = await natsServer({ jetstream: true });
      const client = await connect({ servers: url });
      onTestFinished(() => client.close());
      const bucket = "gaussip-fit-default";
      const entries = await new Kvm(client).create(bucket);
      for (const key of readdirSync(at(`jetstream/${bucket}`))) {
        await entries.put(key, readFileSync(at(`jetstream/${bucket}/${key}`)));
      }
      await expectPredictions(await loadModel(url), recorded.jetStream.alone);

      const hub = await member(startCoordinator, { ...recorded.jetStream.job, nodes: 2, listen: url });
      for (const [i, name] of ["north", "south"].entries())
        await member(startNode, { name, data: sites[i], join: url });
      expect(await hub.finished).toMatchObject({ rows: 80, lost: [] });
      expect(hub.said()).toMatch(/Resuming from step [3-9]/);
    });
  });

  test("a pool's leases name its files", () => {
    const folder = at("jetstream/gaussip-pool-default");
    const chunk = readdirSync(folder).find((key) => key.endsWith(".0"));
    const { workers } = decodeContainer(shardLeasesFormat, readFileSync(`${folder}/${chunk}`), "it");
    expect(workers).toEqual([[expect.stringMatching(/^worker\//), ["rows/north.csv", "rows/south.csv"]]]);
  });
});
