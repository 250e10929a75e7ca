import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { fit, loadModel, update } from "../../index.ts";
import { attackByLoss } from "../../predict/disclosure/membership.ts";
import { columnsOf, csvOf, normals, range, sample, scratch } from "../support/data.ts";

const file = scratch();
const one = { threads: 1 };
const quick = { target: "y", inducing: 5, steps: 0, ...one };
const train = async (options) => (await fit({ ...quick, ...options })).model;
const byCheck = ({ findings }) => Object.fromEntries(findings.map((finding) => [finding.check, finding]));
const risksIn = ({ findings }) => findings.flatMap(({ check, status }) => (status === "risk" ? check : []));
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

/** Over every pair. */
const wins = (training, unseen) => training.map((a) => unseen.map((b) => (a < b ? 1 : a === b ? 0.5 : 0)));

describe("from the file alone", () => {
  it("finds no risk in a small model of many rows, and says that it has no ε", async () => {
    const model = await train({ data: [1, 2].map((seed) => columnsOf(sample(100, seed))), out: file("a.gp") });
    const found = await model.disclosure();
    expect([found.risks, found.privacy]).toEqual([0, undefined]);
    const { privacy, sites, ...others } = byCheck(found);
    expect(privacy.message).toContain("none (no ε or δ)");
    expect(sites.message).toMatch(/columns 1, columns 2. Either can/);
    expect(others["site rows"].message).toContain("columns 1 100, columns 2 100");
    expect(others["file hashes"].status).toBe("note");
    expect(found.findings.filter(({ status, advice }) => status !== "ok" && !advice)).toEqual([]);
    const sha256 = createHash("sha256")
      .update(readFileSync(file("a.gp")))
      .digest("hex");
    expect([found.sha256, (await loadModel(file("a.gp"))).inspect().sha256]).toEqual([sha256, sha256]);
  });

  it("works out the small counts that the means give, also after an update", async () => {
    const rows = (count, seed, rare) => ({
      ...columnsOf(sample(count, seed)),
      ward: range(count).map((i) => (i < rare ? "burns" : i < 5 + rare ? "eyes" : i === 20 ? "odd" : "general")),
      sex: range(count).map((i) => (i < 3 ? 2 : 1)),
    });
    const model = await train({ data: rows(90, 1, 4), levels: { ward: ["burns", "eyes", "general"] } });
    const grown = (await update(model, { data: rows(173, 2, 0), ...one })).model;
    for (const each of [model, grown]) {
      expect(byCheck(await each.disclosure())["small counts"]).toMatchObject({
        status: "risk",
        message: expect.stringMatching(
          /: 4 rows with ward = burns; 1 row with any other label in ward; 3 rows with sex = 2\.$/,
        ),
      });
    }
  });

  it("finds the rows that a one-round model counted and left out", async () => {
    const x = range(60).map((i) => (i < 2 ? 50 : i / 6));
    const data = { x, y: x.map((at, i) => (i === 9 ? Number.NaN : Math.sin(at))) };
    const model = await train({ data, basis: "spline", features: 8, inducing: undefined, bounds: "x=0:10,y=-1:1" });
    expect(byCheck(await model.disclosure())["small counts"].message).toContain(
      "2 rows with an input outside the bounds; 1 row with a gap",
    );
  });

  it.each([
    [{ noisePerNode: true }, /a noise level/],
    [{ method: "bcme", inducing: undefined }, /the mean of each input/],
  ])("finds a tiny site's own values under %o", async (options, held) => {
    const model = await train({ data: [columnsOf(sample(60, 1)), columnsOf(sample(4, 2))], ...options });
    const found = await model.disclosure();
    expect(risksIn(found)).toEqual(["site rows", "site values"]);
    expect(byCheck(found)["site values"].message).toMatch(held);
  });

  it("advises a size at which the risks of too many points are gone", async () => {
    const data = columnsOf(sample(120, 1), ["a"]);
    const found = await (await train({ data, inducing: 40 })).disclosure();
    expect(risksIn(found)).toEqual(["inducing points", "summary"]);
    const inducing = Number(/--inducing (\d+)/.exec(byCheck(found).summary.advice)[1]);
    expect(inducing).toBeGreaterThan(14);
    expect((await (await train({ data, inducing })).disclosure()).risks).toBe(0);
  });

  it("finds the small counts in the validation's tables", async () => {
    const data = columnsOf(sample(100, 1));
    const model = await train({ data: { ...data, a: data.a.with(3, Number.NaN) }, holdout: 0.3 });
    expect(byCheck(await model.disclosure()).validation).toMatchObject({
      status: "risk",
      message: expect.stringContaining("1 row left out, 1 row with no a"),
    });
  });

  it("does not take a rare outcome's count for safe because it is held back", async () => {
    const site = (seed, ill) => ({
      ...columnsOf(sample(60, seed)),
      y: range(60).map((i) => (i < ill ? "ill" : "well")),
    });
    const job = { likelihood: "bernoulli", levels: { y: ["well", "ill"] }, folds: 2, secure: true };
    const verdict = async (ill) =>
      byCheck(await (await train({ data: [1, 2, 3].map((seed) => site(seed, ill)), ...job })).disclosure()).validation;
    expect(await verdict(1)).toMatchObject({
      status: "risk",
      message: expect.stringContaining("scored rows have ill"),
    });
    expect((await verdict(30)).status).toBe("ok");
  });

  it("states ε and δ, as inspect and the report do", async () => {
    const privacy = { epsilon: 0.5, delta: 1e-6 };
    const job = { basis: "quadrature", features: 8, inducing: undefined, bounds: "a=-3:3,y=0:8", ...privacy };
    const model = await train({ data: columnsOf(sample(50, 1), ["a"]), ...job });
    const found = await model.disclosure();
    expect([found.privacy, model.inspect().privacy, found.risks]).toEqual([privacy, privacy, 0]);
    expect(byCheck(found)["file hashes"].status).toBe("ok");
    expect(await model.report(one)).toContain("ε = 0.5, δ = 1e-6");
  });
});

describe("with a site's rows", () => {
  it("counts the points that are rows, but not one whose inputs five rows share", async () => {
    const rows = sample(80, 1);
    for (const i of range(5)) rows.x[10 + i] = rows.x[10];
    const data = columnsOf(rows);
    const sds = [data.a, data.b, data.c].map((all) => Math.sqrt(mean(all.map((value) => (value - mean(all)) ** 2))));
    const points = [rows.x[0], rows.x[1], rows.x[10], rows.x[2].with(1, rows.x[2][1] + 0.01 * sds[1]), [9, 30, -2]];
    const model = await train({
      data,
      inducing: file("points.csv", csvOf(columnsOf({ x: points }))),
      fix: ["inducing"],
    });
    const found = await model.disclosure({ data });
    expect(found.proximity).toMatchObject({ points: 5, exact: 2, near: 4, isolating: 3 });
    expect(risksIn(found)).toEqual(["proximity"]);

    const other = sample(30, 2);
    const nearest = points
      .map((point) =>
        Math.min(...other.x.map((row) => Math.max(...row.map((at, d) => Math.abs(at - point[d]) / sds[d])))),
      )
      .sort((a, b) => a - b);
    const strange = await model.disclosure({ data: columnsOf(other) });
    expect(strange.proximity).toMatchObject({
      nearest: expect.closeTo(nearest[0], 9),
      median: expect.closeTo(nearest[2], 9),
    });
    expect(byCheck(strange)["these rows"].message).toContain("match none");
  });

  it("tells an overfitted model's rows from unseen ones, as the predictions do", async () => {
    const normal = normals(3);
    const [data, test] = [60, 40].map((count) => ({
      a: range(count).map(normal),
      b: range(count).map(normal),
      y: range(count).map(normal),
    }));
    const model = await train({ data, inducing: 60, kernel: "rbf(lengthscale=0.15)", noise: 0.01 });
    const lossesOf = async (rows) => {
      const { mean, sd } = await model.predict(rows, one);
      return rows.y.map((y, i) => Math.log(sd[i]) + ((y - mean[i]) / sd[i]) ** 2 / 2);
    };
    const found = await model.disclosure({ data, test });
    expect(found.membership.auc).toBeCloseTo(mean(wins(await lossesOf(data), await lossesOf(test)).flat()), 12);
    expect(found.membership).toMatchObject({ trainingRows: 60, unseenRows: 40, unseenFrom: "test" });
    expect(risksIn(found)).toContain("membership");
    await expect(model.disclosure({ data, test: data })).rejects.toThrow("rows that the model has not seen");
    await expect(model.disclosure({ test })).rejects.toThrow("--test needs --data");
    expect(byCheck(await model.disclosure({ data })).membership.message).toContain("Not tested");
  });

  it("takes the very rows that the fit held out, and none of those that an update added", async () => {
    const [north, south, later] = [1, 2, 3].map((seed) => file(`${seed}.csv`, csvOf(columnsOf(sample(300, seed)))));
    const model = await train({ data: [north, south], holdout: 0.3, seed: 7 });
    const { rows, holdout } = model.inspect();
    const found = await model.disclosure({ data: [north, south] });
    expect(found.membership).toMatchObject({ trainingRows: rows, unseenRows: holdout.rows, unseenFrom: "holdout" });
    expect(found.risks).toBe(0);
    const grown = (await update(model, { data: later, ...one })).model;
    expect((await grown.disclosure({ data: later })).membership).toBeUndefined();
  });

  it("passes over the rows that a site's floor left out", async () => {
    const y = range(40).map((i) => (i === 0 ? "rare" : ["a", "b", "c"][i % 3]));
    const data = [1, 2].map((seed) => ({ ...columnsOf(sample(40, seed)), y }));
    const model = await train({ data, likelihood: "categorical", secure: true, inducing: 2 });
    const found = byCheck(await model.disclosure({ data }));
    expect([model.inspect().rows, found["these rows"].message]).toEqual([78, expect.stringContaining(": 78 rows")]);
  });

  it("counts the target's rare labels", async () => {
    const data = { ...columnsOf(sample(60, 1)), y: range(60).map((i) => (i < 2 ? "sick" : "well")) };
    const found = await (await train({ data, likelihood: "bernoulli", levels: { y: ["well", "sick"] } })).disclosure({
      data,
    });
    expect(byCheck(found)["target's labels"]).toMatchObject({
      status: "risk",
      message: expect.stringContaining("sick (2)"),
    });
  });
});

describe("the attack's interval", () => {
  it("is DeLong's, with ties", () => {
    const normal = normals(1);
    const [training, unseen] = [0, 1].map((shift) =>
      range(30 + 10 * shift).map(() => Math.round(2 * normal() + shift)),
    );
    const table = wins(training, unseen);
    const auc = mean(table.flat());
    const varianceOf = (means) => mean(means.map((value) => (value - auc) ** 2)) / (means.length - 1);
    const sd = Math.sqrt(
      varianceOf(table.map(mean)) + varianceOf(unseen.map((_, j) => mean(table.map((row) => row[j])))),
    );
    expect(attackByLoss(Float64Array.from(training), Float64Array.from(unseen))).toEqual({
      auc: expect.closeTo(auc, 12),
      interval: [expect.closeTo(auc - 1.96 * sd, 4), expect.closeTo(auc + 1.96 * sd, 4)],
    });
  });

  it("holds 0.5 about 95 times in 100 where there is nothing to find", () => {
    const normal = normals(2);
    const draw = (length) => Float64Array.from({ length }, () => normal() ** 2);
    const holds = range(1000).map(() => attackByLoss(draw(100), draw(40)).interval);
    expect(Math.abs(mean(holds.map(([low, high]) => Number(low < 0.5 && high > 0.5))) - 0.95)).toBeLessThan(0.025);
  });
});
