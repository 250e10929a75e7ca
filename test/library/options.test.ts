import { describe, expect, it } from "vitest";
import { fit } from "../../index.ts";
import { resolveJob } from "../../io/job.ts";
import { csvOf, range, scratch } from "../support/data.ts";

const file = scratch();
const x = range(24).map((i) => i / 4);
const rows = {
  x,
  day: x.map((_, i) => `2024-03-${10 + (i % 9)}`),
  kind: x.map((_, i) => ["ash", "elm", "oak"][i % 3]),
  y: x.map(Math.sin),
};

async function quickFit(options) {
  const notices = [];
  const onEvent = (event) => event.event === "notice" && notices.push(event.message);
  const result = await fit({ data: rows, target: "y", inducing: 4, steps: 0, threads: 1, onEvent, ...options });
  return { ...result, said: notices.join("\n") };
}

describe("labels", () => {
  const site = (no, yes) => ({ x, y: x.map((value) => (value > 3 ? yes : no)) });

  it("takes yes, TRUE and 1 at different sites for one label", async () => {
    const likelihood = "bernoulli";
    const alike = await quickFit({ likelihood, data: range(3).map(() => site("no", "yes")) });
    const mixed = await quickFit({ likelihood, data: [site("FALSE", "TRUE"), site(0, 1), site("No", "Yes")] });
    expect(mixed.objective).toBeCloseTo(alike.objective, 8);
    expect((await mixed.model.predict({ x: [0, 5] }, { threads: 1 })).label).toEqual(["no", "yes"]);
    const same = [site("yes", "yes"), site(1, 1)];
    await expect(quickFit({ likelihood, data: same })).rejects.toThrow(/same label in every row/);
  });

  it.each([
    [{ target: "kind", likelihood: "bernoulli", levels: { kind: ["ash", "elm", "oak"] } }, /takes two labels/],
    [{ levels: { y: ["0", "1"] } }, /labels to the target "y"/],
    [{ levels: { kind: ["Ash", "Elm"] } }, /No row of "kind" has a label/],
  ])("refuses --levels that cannot be meant: %j", async (options, reason) => {
    await expect(quickFit(options)).rejects.toThrow(reason);
  });
});

it("refuses minibatches of several targets", async () => {
  await expect(quickFit({ target: "x,y", batchSize: 16, steps: 2 })).rejects.toThrow(/--batch-size takes one target/);
});

describe("a table of inducing points", () => {
  const pointsIn = async (text, options) =>
    (await resolveJob({ target: "y", inducing: file("points.csv", text), ...options })).inducing;

  it("takes from the rows' options only what it leaves open", async () => {
    expect(await pointsIn("day\n01/02/1970\n", { dateOrder: "dmy" })).toEqual({ day: [31 * 86400] });
    expect(await pointsIn("x,z\n1.500,0.5\n", { decimal: "comma" })).toEqual({ x: [1.5], z: [0.5] });
  });

  it("is read by declared levels, and loses the columns that are no inputs", async () => {
    const options = { inputs: ["sick", "dose"], levels: { sick: ["No", "Yes"], dose: ["1.0", "2.0"] } };
    const points = await pointsIn("patient,sick,dose,y\nAnn,yes,2,7\nBo,no,1,8\n", options);
    expect(points).toEqual({ sick: ["Yes", "No"], dose: ["2.0", "1.0"] });
  });

  it("gets a notice for unknown labels and for dates saved as serial numbers", async () => {
    const inducing = file("serial.csv", csvOf({ x: [1, 4], day: [45362, 45366], kind: ["ash", "ELM"] }));
    const { said } = await quickFit({ inducing });
    expect(said).toMatch(/label in "kind" is none of the known ones: 1/);
    expect(said).toMatch(/far from the rows in "day"/);
    expect(said).not.toMatch(/rows in "x"/);
  });
});

it("says so when a prediction's column has the name of one of the rows' own", async () => {
  const { model } = await quickFit({ inputs: ["x"] });
  const notices = [];
  const options = { threads: 1, onEvent: (event) => notices.push(event.message) };
  let csv = "";
  for await (const piece of model.predictCsv({ x: [1], mean: [2] }, options)) csv += piece;
  expect(csv).toMatch(/^x,mean,mean,sd,/);
  expect(notices.join()).toMatch(/column "mean" of their own/);
});

it("counts the new rows whose known noise is blank", async () => {
  const { model } = await quickFit({ data: { x, y: rows.y, noise: x.map(() => 0.1) }, noiseColumn: "noise" });
  const notices = [];
  const options = { threads: 1, onEvent: (event) => notices.push(event.message) };
  await model.evaluate({ x: [1, 2, 3], y: [1, 1, 0], noise: [0.2, Number.NaN, Number.NaN] }, options);
  expect(notices).toContain('Rows with no value in "noise" get the mean noise: 2.');
});
