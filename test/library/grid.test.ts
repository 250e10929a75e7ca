import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { columnsOf, sample, scratch } from "../support/data.ts";
import { awkward, mixedModel, modelOf, one } from "../web/support.ts";

const file = scratch();
const plain = await modelOf(columnsOf(sample(200, 1)));
const { model: mixed } = await mixedModel();

it("crosses the axes with the first changing fastest, in round numbers", () => {
  expect(plain.grid("b=0.1:0.3:3, A=1:-1:2, c=-2")).toEqual({
    b: [0.1, 0.2, 0.3, 0.1, 0.2, 0.3],
    a: [1, 1, 1, -1, -1, -1],
    c: [-2, -2, -2, -2, -2, -2],
  });
});

it("spans the rows along an axis that is only named, and says where it holds the others", () => {
  const told = [];
  const { a, b, c } = plain.grid("b", { onEvent: ({ message }) => told.push(message) });
  expect(b).toHaveLength(200);
  // b is normal about 30 with sd 5.
  expect(Math.abs(b[0] - 22)).toBeLessThan(5);
  expect(Math.abs(b[199] - 38)).toBeLessThan(5);
  expect(c[0]).toBeCloseTo(-2, 1);
  expect(told).toEqual([expect.stringContaining(`a=${a[0]}, c=${c[0]}`)]);
});

it("steps through times and labels", () => {
  expect(mixed.grid("when=2024-02-27:2024-03-02:2d").when).toEqual(["2024-02-27", "2024-02-29", "2024-03-02"]);
  const hours = mixed.grid("when=2024-01-01T06:00..2024-01-01T18:00..2");
  expect(hours).toMatchObject({ when: ["2024-01-01T06:00:00Z", "2024-01-01T18:00:00Z"], kind: ["ash", "ash"] });
  expect(mixed.grid("kind").kind.toSorted()).toEqual([awkward, "ash", "elm"]);
  expect(mixed.grid("kind=elm|ash").kind).toEqual(["elm", "ash"]);
});

it("crosses the date line the short way", () => {
  expect(mixed.grid("lon=170:-170:5").lon).toEqual([170, 175, 180, -175, -170]);
  expect(Math.min(...mixed.grid("lon").lon.map(Math.abs))).toBeGreaterThan(150);
});

it("keeps a label from becoming a formula", async () => {
  let text = "";
  for await (const piece of mixed.predictCsv(mixed.grid("kind"), one)) text += piece;
  expect(text).toContain(`\n"'=</script>`);
});

it.each([
  ["lonn", /Did you mean "lon"/],
  ["lat,lat", /twice/],
  ["lat=0:1:0.1", /FROM:TO:POINTS/],
  ["lat=", /FROM:TO:POINTS/],
  ["when=1:2", /2024-01-01:2024-12-31:1d/],
  ["kind=oak", /no label "oak"/],
  ["lat=0:1:1e12", /fewer points/],
  ["lat=0:1:100000,lon=0:1:100000", /fewer points/],
])("refuses %s", (text, message) => {
  expect(() => mixed.grid(text)).toThrow(
    expect.objectContaining({ code: "input", message: expect.stringMatching(message) }),
  );
});

it("is on the command line, with samples", async () => {
  await plain.save(file("plain.gp"));
  const main = createRequire(import.meta.url).resolve("#built/cli/main.js");
  const predict = (...args) => promisify(execFile)(process.execPath, [main, "predict", file("plain.gp"), ...args]);
  const { stdout } = await predict("--grid", "a=0:1:3,b=30,c=-2", "--samples", "2", "--seed", "5", "--threads", "1");
  const [header, ...rows] = stdout
    .trim()
    .split("\n")
    .map((line) => line.split(","));
  expect(header.join()).toBe("a,b,c,mean,sd,sd_latent,lower95,upper95,sample_1,sample_2");
  const { sample_2 } = await plain.predict(plain.grid("a=0:1:3,b=30,c=-2"), { ...one, samples: 2, seed: 5 });
  expect(rows.map((row) => Number(row[9]))).toEqual([...sample_2]);
  await expect(predict()).rejects.toMatchObject({ code: 2, stderr: expect.stringContaining("or --grid") });
});
