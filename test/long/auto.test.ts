import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fit, loadModel } from "../../index.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { coordinator, node as member, nodes } from "../nats/support.ts";
import { anyPort, freeUrl, gaussip, node, shardFiles } from "../network/processes.ts";
import { csvOf, normals, range, scratch } from "../support/data.ts";
import { quadrants, roughField } from "../support/field.ts";
import { natsServer, needsNats } from "../support/nats.ts";
import { rowsWhere } from "../support/patients.ts";

needsNats();

const file = scratch();
const dealt = (columns) => range(4).map((each) => rowsWhere(columns, (row) => row % 4 === each));

/** `makeRow` gets a normal and a uniform generator, and the row's number. */
function tableOf(rows, seed, makeRow) {
  const [normal, random] = [normals(seed), seededRandom(seed + 100)];
  const made = range(rows).map((row) => makeRow(normal, random, row));
  return Object.fromEntries(Object.keys(made[0]).map((name) => [name, made.map((row) => row[name])]));
}

// Tests share the machine, so they give ample time, and keep the search short by a small size.
const ample = { auto: true, target: "y", timeBudget: 100, threads: 1 };

describe("what it finds", () => {
  async function scoresOn(rows, makeRow, options = { inducing: 32 }) {
    const { model, auto } = await fit({ ...ample, ...options, data: dealt(tableOf(rows, 1, makeRow)) });
    return { ...(await model.evaluate(tableOf(1000, 2, makeRow), { threads: 1 })), ...auto, model };
  }

  test("two inputs among three hundred", async () => {
    const makeRow = (normal) => {
      const row = Object.fromEntries(range(300).map((column) => [`c${column}`, 2 * normal()]));
      return { ...row, y: Math.sin(row.c17) + 0.5 * Math.cos(row.c203) + 0.1 * normal() };
    };
    const { rmse, chosen } = await scoresOn(1500, makeRow, { inducing: 64, standalone: true });
    expect(chosen.inputs).toEqual(["c17", "c203"]);
    expect(rmse).toBeLessThan(0.13);
  });

  test.each([
    ["bernoulli", (f, random) => (random() < 1 / (1 + Math.exp(-3 * f)) ? "ill" : "well")],
    ["bernoulli", (f, random) => 1 + Number(random() < 1 / (1 + Math.exp(-3 * f)))],
    ["categorical", (f, random) => ["low", "middle", "high"][Math.floor(1.5 + f + 0.4 * random() - 0.2)]],
  ])("labels get %s (%#)", async (likelihood, label) => {
    const makeRow = (normal, random) => ((x) => ({ x, y: label(Math.sin(2 * x), random) }))(normal());
    const { chosen, accuracy } = await scoresOn(300, makeRow, { inducing: 12 });
    expect(chosen.likelihood).toBe(likelihood);
    expect(accuracy).toBeGreaterThan(0.78);
  });

  test("counts get a likelihood for counts, with a category beside them", async () => {
    const { chosen, nlpd, baseline } = await scoresOn(400, (normal, random, row) => {
      const [x, kind] = [normal(), ["oak", "ash", "elm"][row % 3]];
      let y = -1;
      for (let left = Math.exp(Math.sin(2 * x) + Number(kind === "ash")); left > 0; left -= Math.log(1 / random())) y++;
      return { x, kind, y };
    });
    expect(chosen.likelihood).toMatch(/poisson|negative-binomial/);
    expect(nlpd).toBeLessThan(baseline.scores.nlpd - 0.4);
  });

  test("a skewed positive target gets its logarithm", async () => {
    const makeRow = (normal) => ((x) => ({ x, y: Math.exp(1.5 * Math.sin(2 * x) + 0.3 * normal()) }))(normal());
    const { chosen, coverage95 } = await scoresOn(400, makeRow);
    expect(chosen.transform).toBe("log");
    expect(Math.abs(coverage95 - 0.95)).toBeLessThan(0.03);
  });

  test("a series of dates is forecast with its trend and its week", async () => {
    const days = tableOf(460, 1, (normal, _random, day) => ({
      date: new Date(Date.UTC(2020, 0, 1 + day)).toISOString().slice(0, 10),
      y: 0.02 * day + Math.sin((2 * Math.PI * day) / 7) + 0.2 * normal(),
    }));
    const { model, auto } = await fit({ ...ample, inducing: 48, data: dealt(rowsWhere(days, (day) => day < 400)) });
    expect(auto.validation).toContain("last stretch");
    expect((await model.evaluate(rowsWhere(days, (day) => day >= 400))).rmse).toBeLessThan(0.25);
  });
});

describe("a rough field", () => {
  const files = Object.entries(quadrants(roughField(2400, 1))).map(([name, rows]) => file(`${name}.csv`, csvOf(rows)));
  const places = file("places.csv", csvOf(roughField(1500, 2)));
  const small = { ...ample, inducing: 32 };

  test("is won by a model with the rows, which finds them again, unless it must stand alone", async () => {
    const { auto } = await fit({ ...small, data: files, out: file("rough.gp") });
    const withRows = await (await loadModel(file("rough.gp"))).evaluate(places);
    const alone = await fit({ ...small, data: files, standalone: true });
    expect([auto.tried[auto.winner].needsRows, auto.tried[auto.standalone].needsRows]).toEqual([true, false]);
    expect(Math.abs(withRows.coverage95 - 0.95)).toBeLessThan(0.03);
    expect(alone.auto.tried.filter(({ needsRows }) => needsRows)).toEqual([]);
    expect(withRows.rmse).toBeLessThan(0.5 * (await alone.model.evaluate(places)).rmse);
  });

  test.each([300_000, 3_000_000])("is fitted over WebSocket within %i bytes", async (maxBytes) => {
    const leader = await coordinator("ws://127.0.0.1:0", {
      ...ample,
      inducing: undefined,
      steps: undefined,
      nodes: 4,
      maxBytes,
    });
    await nodes(leader.url, files);
    const { bytesUp, bytesDown, auto } = await leader.finished;
    expect(bytesUp + bytesDown).toBeLessThanOrEqual(maxBytes);
    expect(auto.tried[auto.winner].scores.rmse).toBeLessThan((maxBytes > 1e6 ? 0.3 : 1.01) * auto.baseline.scores.rmse);
  });
});

describe("over a network", () => {
  const shards = shardFiles(file, 3, 120);
  const job = { ...ample, inducing: 12, steps: 8 };
  const flags = ["--auto", "--target", "y", "--inducing", 12, "--steps", 8, "--time-budget", "100s", "--json"];
  const afterCandidates = (process, count) => process.event((line) => line.choice?.tried.length >= count);

  test.each([
    ["WebSocket", false],
    ["WebSocket", true],
    ["NATS", false],
    ["NATS", true],
  ])("%s, secure: %s, gives the model of one process", async (transport, secure) => {
    const url = transport === "NATS" ? (await natsServer({ jetstream: true })).url : "ws://127.0.0.1:0";
    const leader = await coordinator(url, { ...job, nodes: 3, secure });
    await nodes(leader.url, shards);
    const [{ objective, auto }, alone] = [await leader.finished, await fit({ ...job, secure, data: shards })];
    expect([objective, auto.chosen]).toEqual([alone.objective, alone.auto.chosen]);
    expect(auto.tried.length).toBeGreaterThan(4);
  });

  test.each([
    {},
    { kernels: ["matern32", "rbf"], methods: ["vfe"], maxInducing: 9, minLengthscale: { a: 1.23456 } },
    { methods: ["fitc"] },
    { maxRounds: 150 },
    { minRows: 60 },
    { queries: ["moments", "cells", "summary", "gradient"] },
  ])("it asks for nothing that the policy %o forbids", async (policy) => {
    const leader = await coordinator("ws://127.0.0.1:0", {
      ...job,
      inducing: policy.maxInducing ? undefined : 12,
      nodes: 3,
    });
    const audit = file(`audit-${Object.keys(policy)}.jsonl`);
    await nodes(leader.url, shards.slice(1));
    const site = await member(leader.url, { name: "strict", data: shards[0], policy, audit });
    const { model, rows } = await leader.finished;
    await site.finished;
    expect(readFileSync(audit, "utf8")).toContain('"summary"');
    expect(readFileSync(audit, "utf8")).not.toMatch(/refus/i);
    expect(rows).toBe(360);
    expect((await model.evaluate(shards[0])).rmse).toBeLessThan(1.3);
  });

  test("under --epsilon each site makes one release, and no other sum", async () => {
    const privately = { epsilon: 4, delta: 1e-6, bounds: "a=-3:3,b=15:45,c=-3:-1,y=-3:11", inducing: undefined };
    const leader = await coordinator("ws://127.0.0.1:0", { ...job, ...privately, nodes: 3 });
    await Promise.all(
      shards.map((data, i) =>
        member(leader.url, { name: `n${i}`, data, state: file(`private${i}`), policy: { maxEpsilon: 4 } }),
      ),
    );
    expect(await leader.finished).toMatchObject({ rounds: 1, auto: { tried: [], chosen: { basis: "quadrature" } } });
  });

  test("it outlives a node that is killed in the search", async (context) => {
    const leader = gaussip(context, "coordinator", anyPort, "--nodes", 3, flags, "--out", file("lost.gp"));
    const url = await leader.url();
    const [, , last] = shards.map((data, i) => node(context, `n${i}`, data, url));
    await afterCandidates(leader, 2);
    last.kill("SIGKILL");
    expect(await leader.exit).toMatchObject({
      status: 0,
      result: { rows: 240, lost: ["n2"], auto: { isFinished: true } },
    });
  });

  test("a coordinator that is killed in the search resumes to the same model", async (context) => {
    const url = await freeUrl();
    const start = () =>
      gaussip(
        context,
        "coordinator",
        "--listen",
        url,
        "--nodes",
        3,
        flags,
        "--state",
        file("state"),
        "--out",
        file("resumed.gp"),
      );
    const first = start();
    for (const [i, data] of shards.entries()) node(context, `n${i}`, data, url);
    const { choice } = await afterCandidates(first, 4);
    first.kill("SIGKILL");
    await first.exit;
    const { status, result } = await start().exit;
    expect([status, result.objective]).toEqual([0, (await fit({ ...job, data: shards })).objective]);
    expect(result.auto.tried.slice(0, 3)).toEqual(choice.tried.slice(0, 3));
  });

  test("an interrupted fit writes the best model so far", async (context) => {
    const fitting = gaussip(
      context,
      "fit",
      shards,
      "--auto",
      "--target",
      "y",
      "--json",
      "--out",
      file("interrupted.gp"),
    );
    await afterCandidates(fitting, 3);
    fitting.kill("SIGINT");
    expect((await fitting.exit).status).toBe(130);
    const model = await loadModel(file("interrupted.gp"));
    expect(model.inspect().auto.isFinished).toBe(false);
    expect((await model.evaluate(shards[0])).rmse).toBeLessThan(0.6);
  });
});
