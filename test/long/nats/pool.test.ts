import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { fit } from "../../../library/fit.ts";
import { dataOf, loadModel } from "../../../library/model.ts";
import { coordinator, job, node } from "../../nats/support.ts";
import { gaussip, shardFiles } from "../../network/processes.ts";
import { columnsOf, csvOf, sample, scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

const file = scratch();
const files = shardFiles(file, 6);
const root = dirname(files[0]);
const shards = join(root, "shard*.csv");

describe("a pool", () => {
  needsNats();
  const worker = (url, options = {}) => node(url, { pool: true, root, ...options });

  test("ends in the model of fit, though a worker is killed and another joins", async (context) => {
    const { url } = await natsServer({ jetstream: true });
    const doomed = gaussip(context, "node", "--join", url, "--pool", "--root", root, "--threads", 1);
    const survivor = await worker(url);
    const onEvent = ({ event, step }) => event === "step" && step === 2 && doomed.kill("SIGKILL");
    const leader = await coordinator(url, { shards, nodes: 2, out: file("pool.gp"), onEvent });
    await doomed.exit;
    const newcomer = await worker(url);
    await Promise.all([leader, survivor, newcomer].map(({ finished }) => finished));
    const replies = leader.events.filter(({ event }) => event === "reply");
    const heldBy = ({ name }, { round }) =>
      replies.flatMap((reply) => (reply.round === round && reply.child === name ? reply.shards : []));
    const [before, after] = [heldBy(survivor, replies[0]), heldBy(survivor, replies.at(-1))];
    expect([before.length, after.length, heldBy(newcomer, replies.at(-1)).length]).toEqual([3, 3, 3]);
    // It gives one up for as long as the dead worker is thought to live.
    expect(after.filter((shard) => before.includes(shard)).length).toBeGreaterThanOrEqual(2);

    await (await fit({ ...job, data: files })).model.save(file("alone.gp"));
    expect(dataOf(await loadModel(file("pool.gp")))).toEqual(dataOf(await loadModel(file("alone.gp"))));
  });

  test("gives the same bits on any number of threads", async () => {
    const { url } = await natsServer({ jetstream: true });
    const large = file("large.csv", csvOf(columnsOf(sample(9000, 1))));
    const objectives = [];
    for (const threads of [1, 3]) {
      const leader = await coordinator(url, { shards: large, steps: 3, out: file(`${threads}.gp`) });
      await (await worker(url, { threads })).finished;
      objectives.push((await leader.finished).objective);
    }
    expect(objectives[0]).toBe(objectives[1]);
    expect(readFileSync(file("1.gp"))).toEqual(readFileSync(file("3.gp")));
  });
});
