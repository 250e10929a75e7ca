import { readFileSync, rmSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { fit, loadModel } from "../../index.ts";
import { columnsOf, csvOf, expectClose, normals, range, sample, scratch } from "../support/data.ts";
import { gradientBothWays, inlineFederation, latentAt, prepare, trainInline } from "../support/inline.ts";

const file = scratch();
const normal = normals(7);
const largestError = (found, expected) => Math.max(...expected.map((value, i) => Math.abs(found[i] - value)));

async function train(shards, job = {}) {
  const notices = [];
  const onEvent = (event) => event.event === "notice" && notices.push(event.message);
  const { model } = await trainInline(inlineFederation(shards), job, { onEvent });
  return { model, said: notices.join("\n"), at: (columns) => latentAt(model, columns) };
}

describe("numbers", () => {
  it("fits timestamps as it fits their offsets", async () => {
    const y = range(60).map((i) => Math.sin(i / 5));
    const predicted = async (offset) =>
      (await train([{ x: range(60).map((i) => offset + 1000 * i), y }], { inducing: 20 })).at({
        x: range(59).map((i) => offset + 1000 * i + 500),
      }).mean;
    const late = await predicted(1.7e12);
    expectClose(late, await predicted(0), 1e-9);
    expect(
      largestError(
        late,
        range(59).map((i) => Math.sin((i + 0.5) / 5)),
      ),
    ).toBeLessThan(0.01);
  });

  it.each(["matern12", "matern32", "matern52"])(
    "stays finite with %s on equal rows, near rows and Z on rows",
    async (kernel) => {
      const x = range(10).flatMap((i) => [i, i, i + 1e-8]);
      const shards = [{ x, y: x.map((value) => Math.sin(value) + 0.1 * normal()) }];
      for (const method of ["vfe", "fitc", "pitc"]) {
        const job = { kernel, method, inducing: { x } };
        const { spec, evaluator } = await prepare(shards, job);
        expect((await (await evaluator.evaluate(spec)).gradient()).every(Number.isFinite)).toBe(true);
        const { mean, variance } = (await train(shards, { ...job, steps: 5 })).at({ x });
        expect(largestError(mean, x.map(Math.sin))).toBeLessThan(0.4);
        expect(variance.every((value) => value >= 0 && value < 1)).toBe(true);
      }
    },
  );

  it.each(["constant", "linear"])(
    "fits identical columns without noise, at a stated floor, under a %s mean",
    async (mean) => {
      const a = range(100).map(normal);
      const { said, at } = await train([{ a, b: a, c: a, y: a.map((value) => 3 * value) }], { inducing: 16, mean });
      expect(said).toMatch(/noise variance is at its floor of \S+/);
      expectClose(at({ a: [0.5], b: [0.5], c: [0.5] }).mean, [1.5], 1e-2);
    },
  );

  it.each([
    ["a constant target", { x: range(30), y: range(30).fill(4.2) }],
    ["a single row", { x: [3], y: [4.2] }],
  ])("predicts the value of %s", async (_name, columns) => {
    const { mean, variance } = (await train([columns])).at({ x: [3, 100] });
    expectClose(mean, [4.2, 4.2], 1e-9);
    expect(variance.every(Number.isFinite)).toBe(true);
  });

  it("sets aside a column that is constant everywhere, and uses one that is constant within nodes", async () => {
    const x = range(40).map((i) => i / 10);
    const shards = [0, 1].map((site) => ({
      x,
      same: x.map(() => 0.1),
      site: x.map(() => site),
      y: x.map((t) => Math.sin(t) + 5 * site),
    }));
    const { model, said, at } = await train(shards, { inducing: 12, steps: 20 });
    expect(said).toContain('"same" has the same value in every row');
    expect(model.spec.frame.inputs.map(({ name }) => name)).toEqual(["x", "site"]);
    expectClose(at({ x: [1, 1], site: [0, 1] }).mean, [Math.sin(1), 5 + Math.sin(1)], 0.02);
  });

  it.each([
    [40, 4, 16],
    [5, 5, 50],
  ])("lowers M for %i rows at %i inputs from %i", async (rows, places, inducing) => {
    const x = range(rows).map((i) => i % places);
    const { model, said } = await train([{ x, y: x.map((value) => value + 0.1 * normal()) }], { inducing, steps: 5 });
    expect(model.spec.basis.size).toBe(places);
    expect(said).toContain(`M is lowered from ${inducing} to ${places}`);
  });

  it("fits 200,000 smooth, quiet rows with rbf, and no variance is negative", async () => {
    const x = Float64Array.from(range(200_000), (i) => i / 20_000);
    const data = { x, y: x.map((value) => Math.sin(value) + 0.01 * normal()) };
    const { model, whitenedEvaluations } = await fit({ data, target: "y", kernel: "rbf", inducing: 40, steps: 30 });
    const grid = range(2001).map((i) => i / 100 - 5);
    const { mean, sd, sd_latent } = await model.predict({ x: grid });
    expect(whitenedEvaluations).toBeGreaterThan(1);
    expect(sd_latent.every((value) => value > 0)).toBe(true);
    expect(largestError(mean.subarray(500, 1500), grid.slice(500, 1500).map(Math.sin))).toBeLessThan(2e-3);
    expectClose(sd[1000] / 0.01, 1, 0.05);
  });

  it("finds the 2 of 90 columns that matter, and says so when none does", async () => {
    const draw = (rows) => Object.fromEntries(range(90).map((d) => [`x${d}`, range(rows).map(normal)]));
    const truth = ({ x3, x70 }) => x3.map((value, i) => Math.sin(value) + 0.5 * x70[i]);
    const [columns, test] = [draw(300), draw(50)];
    const { at } = await train([{ ...columns, y: truth(columns).map((y) => y + 0.05 * normal()) }], {
      inducing: 16,
      steps: 40,
    });
    expect(Math.hypot(...truth(test).map((y, i) => y - at(test).mean[i])) / Math.sqrt(50)).toBeLessThan(0.15);
    const { said } = await train([{ x3: columns.x3, y: range(300).map(normal) }], { inducing: 8 });
    expect(said).toContain("no better than the mean");
  });

  it("has the right gradient where raw sums would lose it", async () => {
    const x = range(3000).map((i) => i / 300);
    const job = { kernel: "rbf(lengthscale=2)", noise: 1e-6, inducing: 12, jitter: 1e-9 };
    const { spec, evaluator } = await prepare([{ x, y: x.map((value) => Math.sin(value) + 0.001 * normal()) }], job);
    expect((await evaluator.evaluate(spec)).whitenedTiles).toBe(true);
    const { analytic, numeric } = await gradientBothWays(evaluator, spec);
    expectClose(analytic, numeric, 1e-2);
  });

  it("streams predictions: the first are out before the last of 5 million rows is read", async () => {
    const { model } = await fit({
      data: { x: range(100), y: range(100).map(Math.sqrt) },
      target: "y",
      inducing: 8,
      steps: 1,
    });
    const pieces = model.predictCsv(file("many.csv", `x\n${"1.5\n".repeat(5_000_000)}oops\n`), { threads: 1 });
    expect((await pieces.next()).value).toBe("x,mean,sd,sd_latent,lower95,upper95\n");
    expect((await pieces.next()).value.split("\n").length).toBeLessThan(300_000);
    await pieces.return();
  });
});

describe("files", () => {
  const text = csvOf(columnsOf(sample(30, 1)));
  const quick = { target: "y", inducing: 5, steps: 2, threads: 1 };
  const clean = file("clean.csv", text);
  const header = (name) => file(name, "a,b,c,y\n");

  it("leaves out rows with missing values, and counts them by column", async () => {
    const notices = [];
    const data = file("gaps.csv", `${text},30,-2,1\nNA,30,-2,1\n0,30,-2,NaN\n`);
    const found = await fit({ ...quick, data, onEvent: (event) => notices.push(event.message) });
    expect(found.rows).toBe(30);
    expect(found.objective).toBe((await fit({ ...quick, data: clean })).objective);
    expect(notices).toContain('Rows with a missing value are left out: 2 in "a", 1 in "y".');
  });

  it.each(["1e999", "oops"])("names the file, line and column of %s", async (cell) => {
    const failure = fit({ ...quick, data: file("bad.csv", `${text}0,${cell},-2,1\n`) });
    await expect(failure).rejects.toMatchObject({
      code: "input",
      message: expect.stringMatching(/bad\.csv, line 32.*"b"/),
    });
  });

  it("fits when one node has only a header, and refuses when all do", async () => {
    expect(await fit({ ...quick, data: [clean, header("h1.csv"), file("copy.csv", text)] })).toMatchObject({
      rows: 60,
      nodes: 3,
    });
    await expect(fit({ ...quick, data: ["h1.csv", "h2.csv", "h3.csv"].map(header) })).rejects.toThrow(
      /No rows hold a value for "y"/,
    );
  });

  it("names the node that lacks a column, and matches columns by name", async () => {
    const { b, ...rest } = columnsOf(sample(30, 1));
    await expect(fit({ ...quick, data: [clean, file("short.csv", csvOf(rest))] })).rejects.toThrow(/short\.csv.*"b"/);
    const shuffled = await fit({
      ...quick,
      inputs: ["a", "b", "c"],
      data: file("shuffled.csv", csvOf({ b, ...rest })),
    });
    expect(shuffled.objective).toBe((await fit({ ...quick, data: clean })).objective);
  });

  it("predicts alike from a moved model whose data is gone, and refuses a damaged or newer one", async () => {
    const data = file("gone.csv", text);
    const { model } = await fit({ ...quick, data });
    await model.save(file("model.gp"));
    rmSync(data);
    const bytes = readFileSync(file("model.gp"));
    const points = columnsOf(sample(9, 2));
    expect(await (await loadModel(file("moved.gp", bytes))).predict(points)).toEqual(await model.predict(points));
    for (const value of Object.values(columnsOf(sample(30, 1))).flat()) {
      expect(bytes.includes(Buffer.from(Float64Array.of(value).buffer)) || bytes.includes(`${value}`)).toBe(false);
    }

    const refusal = (content) => expect(loadModel(file("hurt.gp", content))).rejects;
    for (const length of [0, 10, 40, bytes.length >> 1, bytes.length - 1])
      await refusal(bytes.subarray(0, length)).toThrow(/cut short|not a gaussip model/);
    for (let at = 0; at < bytes.length; at += 37)
      await refusal(bytes.with(at, bytes[at] ^ 4)).toMatchObject({ code: "input" });
    await refusal(bytes.with(8, 2)).toThrow(/newer format 2.*Upgrade/);
  });
});

it("stops when its signal aborts", async () => {
  const controller = new AbortController();
  const onEvent = ({ event }) => event === "step" && controller.abort(new Error("enough"));
  await expect(
    fit({ data: columnsOf(sample(200, 1)), target: "y", inducing: 20, onEvent, signal: controller.signal }),
  ).rejects.toThrow("enough");
});
