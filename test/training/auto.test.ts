import { describe, expect, it } from "vitest";
import { decodeModel, encodeModel } from "../../shared/formats/model.ts";
import { parseJob } from "../../shared/job/check.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { gatherFacts } from "../../training/auto/facts.ts";
import { chooseModel } from "../../training/auto/index.ts";
import { chooseSplit } from "../../training/auto/split.ts";
import { Budget } from "../../training/budget.ts";
import { decodeCheckpoint, encodeCheckpoint } from "../../training/checkpoint.ts";
import { columnsOf, normals, range, sample } from "../support/data.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";
import { rowsWhere } from "../support/patients.ts";

const dealt = (columns) => range(3).map((node) => rowsWhere(columns, (row) => row % 3 === node));
const tableOf = (rows, makeRow) => {
  const made = range(rows).map(makeRow);
  return Object.fromEntries(Object.keys(made[0]).map((name) => [name, made.map((row) => row[name])]));
};
const [normal, random] = [normals(3), seededRandom(4)];

describe("what the sums tell", () => {
  async function factsOf(columns, options = {}) {
    const [job, nodes] = [
      parseJob({ target: "y", auto: true, kernel: "rbf", ...options }),
      inlineFederation(dealt(columns)),
    ];
    const facts = await gatherFacts(job, nodes, await Budget.open(job, nodes, { clock: () => 0 }), () => {});
    return { ...facts, split: await chooseSplit(job, facts, nodes) };
  }
  const stations = range(40).map(() => [100 * random(), 100 * random()]);

  it.each([
    ["scattered", "at random", tableOf(600, () => ({ u: normal(), v: normal(), y: normal() }))],
    ["scattered", "at random", tableOf(600, () => ({ u: Math.round(1000 * random()) / 100, y: normal() }))],
    ["scattered", "at random", tableOf(600, (row) => ({ u: row % 7, v: Math.floor(5 * random()), y: normal() }))],
    ["series", "last stretch", tableOf(600, (row) => ({ u: row / 12, v: 1e9 + 30 * row, y: normal() }))],
    [
      "raster",
      "patches",
      tableOf(14_400, (row) => ({
        u: Math.floor(row / 120) / 7,
        v: (row * 7 + Math.floor(row / 120)) % 120,
        y: normal(),
      })),
    ],
    [
      "stations",
      "whole places",
      tableOf(800, (row) => ({
        day: Math.floor(row / 40),
        u: stations[row % 40][0],
        v: stations[row % 40][1],
        y: normal(),
      })),
    ],
  ])("%s rows are held out as they will be predicted: %s (%#)", async (kind, words, columns) => {
    const { layout, split } = await factsOf(columns);
    expect([layout.kind, split.inWords]).toEqual([kind, expect.stringContaining(words)]);
    expect(split.heldRows + split.trainingRows).toBe(columns.y.length);
  });

  it("--holdout-by overrides that", async () => {
    const { split } = await factsOf(
      tableOf(600, (row) => ({ u: row, batch: row % 50, y: normal() })),
      { holdoutBy: "batch" },
    );
    expect(split).toMatchObject({ holdout: { by: "batch" }, inWords: expect.stringContaining('groups of "batch"') });
  });

  it.each([
    [() => Math.exp(normal()), { isPositive: true, isCount: false }],
    [() => Math.floor(4 * random()), { isPositive: false, isCount: true }],
    [() => Math.floor(9 * random()) - 1, { isPositive: false, isCount: false }],
  ])("counts and positive targets are told from others (%#)", async (draw, target) => {
    expect(await factsOf(tableOf(200, () => ({ u: normal(), y: draw() })))).toMatchObject({ target });
  });

  it("degrees are a map only where they can be", async () => {
    const geoAt = async (reach) =>
      (await factsOf(tableOf(99, () => ({ lat: reach * random(), lon: random(), y: normal() })))).layout.geo;
    expect([await geoAt(80), await geoAt(200)]).toEqual([["lon", "lat"], undefined]);
  });
});

describe("the search", () => {
  const sites = [1, 2, 3].map((seed) => columnsOf(sample(30, seed)));

  /** The clock stands still, so the plan alone ends it. */
  async function choose(options, { shards = sites, nodes = inlineFederation(shards), ...more } = {}) {
    const job = parseJob({ target: "y", auto: true, timeBudget: 1.5, ...options });
    return (await chooseModel(job, nodes, { clock: () => 0, ...more })).model;
  }

  it("gives a model that its options give again, and that is stored whole", async () => {
    const model = await choose({});
    const { chosen, tried, winner, baseline, isFinished } = model.auto;
    expect(isFinished && tried[winner].scores.rmse < 0.5 * baseline.scores.rmse).toBe(true);
    expect(model.training.rows).toBe(90);
    expect((await trainInline(inlineFederation(sites), chosen)).model).toMatchObject({
      spec: model.spec,
      summary: model.summary,
    });
    expect(decodeModel(encodeModel(model)).auto).toEqual(model.auto);
  });

  it("keeps the options that were given, even where they are the defaults", async () => {
    const given = { kernel: "matern52", mean: "constant", method: "fitc", inducing: 7, steps: 3 };
    const { job, auto } = await choose(given);
    expect(job).toMatchObject(given);
    for (const { name } of auto.tried.slice(1)) expect(name).toMatch(/^fitc, M = 7, matern52/);
  });

  it("goes on from a checkpoint to the same model, and fits no candidate twice", async () => {
    const checkpoints = [];
    const whole = await choose({}, { onCheckpoint: async (each) => void checkpoints.push(encodeCheckpoint(each)) });
    const resumed = await choose({}, { resume: decodeCheckpoint(checkpoints[2]) });
    expect(checkpoints.length).toBeGreaterThan(3);
    expect(resumed).toMatchObject({ spec: whole.spec, summary: whole.summary, auto: { tried: whole.auto.tried } });
  });

  it("compares afresh once a node is lost", async () => {
    const [all, rest] = [inlineFederation(sites), inlineFederation(sites.slice(0, 2))];
    let now = all;
    const nodes = { shards: () => now.shards(), sum: (query) => now.sum(query) };
    const onEvent = ({ choice }) => {
      if (choice?.tried.length === 2) now = rest;
    };
    const [model, without] = [await choose({}, { nodes, onEvent }), await choose({}, { nodes: rest })];
    expect(model).toMatchObject({ spec: without.spec, summary: without.summary });
    expect(model.auto.findings.join()).toContain("came or went");
  });

  it("says so of pure noise, however skewed, and of nothing else", async () => {
    for (const skew of [(y) => y, Math.exp]) {
      const shards = dealt(tableOf(120, () => ({ u: normal(), v: normal(), y: skew(normal()) })));
      expect((await choose({}, { shards })).auto.findings.join()).toContain("pure noise");
    }
    expect((await choose({ inducing: 8 })).auto.findings.join()).not.toContain("pure noise");
  });

  it("fits a series that it cannot forecast, and does not call it noise", async () => {
    const walk = tableOf(150, (t) => ({ t, y: Math.sin(t / 9 + (t > 127 ? 3 : 0)) + 0.05 * normal() }));
    const { auto, spec } = await choose({ inducing: 24 }, { shards: dealt(walk) });
    expect(auto.findings.join()).not.toContain("noise");
    expect(spec.basis.size).toBe(24);
  });

  it("scales no value that is fixed, and says that the intervals are too narrow", async () => {
    const { spec, auto } = await choose({
      kernel: "rbf(variance=1, lengthscale=9)",
      noise: 0.001,
      fix: "kernel,noise",
      inducing: 8,
    });
    expect([spec.kernel.values.variance, spec.likelihood.values.noise]).toEqual([[1], [expect.closeTo(0.001, 12)]]);
    expect(auto.findings.join()).toMatch(/not widened, since .* fixed/);
  });

  it("takes any name for a column, and a table of one row", async () => {
    const odd = sites.map(({ a, y }) => ({ "h 5'10\", (a)": a, y }));
    expect((await choose({ inducing: 8 }, { shards: odd })).auto.tried.length).toBeGreaterThan(3);
    const { auto } = await choose({ inputs: "a" }, { shards: [{ a: [1], y: [2] }] });
    expect(auto.validation).toContain("too narrow");
  });

  it("takes options that only some choice can serve, and refuses those that none can", () => {
    for (const options of [{ neighbors: 20 }, { exposure: "a" }, { inducing: 0 }, { features: 32 }])
      expect(parseJob({ target: "y", auto: true, ...options })).toMatchObject(options);
    expect(() => parseJob({ target: "y", auto: true, exposure: "a", transform: "log" })).toThrow("--exposure");
    expect(() => parseJob({ target: "y", auto: true, epsilon: 1, delta: 1e-6 })).toThrow("--bounds");
    expect(() => parseJob({ target: "y", standalone: true })).toThrow("--auto");
    expect(parseJob({ target: "y", auto: false, standalone: false })).toEqual(parseJob({ target: "y" }));
  });
});
