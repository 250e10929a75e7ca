import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fit } from "../../../library/fit.ts";
import { dataOf, loadModel } from "../../../library/model.ts";
import { anyPort, freeUrl, gaussip, node, shardFiles } from "../../network/processes.ts";
import { scratch } from "../../support/data.ts";

const file = scratch();
const shards = shardFiles(file, 3);
const steps = 60;
const job = ["--target", "y", "--inducing", 24, "--steps", steps, "--json"];
const names = ["a", "b", "c"];
const atStep = (member, step) => member.event({ event: "step", step });

async function modelIn(name) {
  const { spec, summary, training } = dataOf(await loadModel(file(name)));
  return { spec, summary, cohort: training.cohort };
}

test.for(["SIGKILL", "SIGSTOP"])("after %s of a node, its summary stands in", async (signal, context) => {
  const flags = ["--nodes", 3, "--patience", 5, job, "--out", file(signal)];
  const coordinator = gaussip(context, "coordinator", anyPort, flags);
  const url = await coordinator.url();
  const [a, b, c] = names.map((name, i) => node(context, name, shards[i], url));
  await atStep(coordinator, 3);
  c.kill(signal);

  expect(await coordinator.exit).toMatchObject({ status: 0, result: { rows: 900, nodes: 3, lost: ["c"] } });
  expect((await modelIn(signal)).cohort).toEqual({ live: ["a", "b"], standIns: ["c"], dropped: [] });
  for (const { exit } of [a, b]) expect((await exit).status).toBe(0);
});

test("a coordinator that is killed, then stopped, resumes to the uninterrupted fit's model", async (context) => {
  const url = await freeUrl();
  const start = (...more) =>
    gaussip(
      context,
      "coordinator",
      "--listen",
      url,
      "--nodes",
      3,
      job,
      "--state",
      file("state"),
      "--out",
      file("resumed"),
      more,
    );
  const first = start();
  const nodes = names.map((name, i) => node(context, name, shards[i], url));
  await atStep(first, 3);
  first.kill("SIGKILL");
  await first.exit;
  expect(await start("--kernel", "rbf").exit).toMatchObject({ status: 2, error: expect.stringMatching(/another job/) });

  const second = start();
  expect((await second.event({ event: "step" })).step).toBeGreaterThan(3);
  second.kill("SIGINT");
  expect((await second.exit).status).toBe(130);
  expect((await (await loadModel(file("resumed"))).evaluate(shards[0])).rmse).toBeLessThan(1.5);

  const { status, result } = await start().exit;
  expect({ status, lost: result.lost }).toEqual({ status: 0, lost: [] });
  for (const { exit } of nodes) expect((await exit).status).toBe(0);
  const { spec, summary } = dataOf((await fit({ data: shards, target: "y", inducing: 24, steps, threads: 1 })).model);
  expect(await modelIn("resumed")).toMatchObject({ spec, summary });
  expect(readdirSync(file("state")).length).toBeLessThan(12);

  const checkpoint = readFileSync(file("state/checkpoint"));
  writeFileSync(file("state/checkpoint"), checkpoint.with(100, checkpoint[100] ^ 1));
  expect(await start().exit).toMatchObject({ status: 2, error: expect.stringMatching(/"checkpoint".*damaged/) });
});

test("with the coordinator and a node killed together, the others elect a leader and agree", async (context) => {
  const coordinator = gaussip(context, "coordinator", anyPort, "--nodes", 3, job, "--out", file("unwritten"));
  const url = await coordinator.url();
  const [a, b, c] = names.map((name, i) => node(context, name, shards[i], url, anyPort, "--out", file(`${name}.gp`)));
  await atStep(coordinator, 15);
  for (const victim of [coordinator, c]) victim.kill("SIGKILL");

  for (const { exit } of [a, b]) expect(await exit).toMatchObject({ status: 0, result: { rows: 900, lost: ["c"] } });
  expect(readFileSync(file("a.gp"))).toEqual(readFileSync(file("b.gp")));
  expect(existsSync(file("a.gp.votes"))).toBe(false);
});

test("a mesh with a relay needs no coordinator, and refuses a second node of one name", async (context) => {
  const member = (name, data, join) =>
    node(context, name, data, join, anyPort, "--nodes", 3, job, "--out", file(`mesh-${name}`));
  const a = member("a", shards[0]);
  const b = member("b", shards[1], await a.url());
  await a.event({ event: "member", name: "b" });
  const twin = node(context, "b", shards[1], await a.url());
  expect(await twin.exit).toMatchObject({ status: 2, error: expect.stringMatching(/already named b/) });

  const relay = gaussip(context, "relay", anyPort, "--join", await b.url(), "--name", "gate");
  const c = node(context, "c", shards[2], await relay.url(), "--out", file("mesh-c"));
  await c.event({ event: "attached", parent: "gate" });
  for (const { exit } of [a, b, c]) expect(await exit).toMatchObject({ status: 0, result: { rows: 900, lost: [] } });
  expect((await relay.exit).status).toBe(0);
  for (const name of "bc") expect(readFileSync(file(`mesh-${name}`))).toEqual(readFileSync(file("mesh-a")));
});
