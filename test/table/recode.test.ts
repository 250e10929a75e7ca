import { describe, expect, it } from "vitest";
import { fit, serve } from "../../index.ts";
import { reading } from "../../options/declarations.ts";
import { valuesOf } from "../../options/given.ts";
import { LineParser, openTable, parseRecoding, recodeFlag, tableFromColumns } from "../../table/index.ts";
import { csvOf, range, scratch } from "../support/data.ts";

const file = scratch();
const levels = ["Female", "Male"];
const requests = [{ name: "sex", levels }, { name: "y" }];
const recode = { sex: { M: "Male", F: "Female" }, y: { 1: 0, 2: 1 } };

async function valuesIn(table, asked = requests) {
  const values = [];
  for await (const batch of table.read(asked)) values.push(...batch.values);
  return values;
}

describe("the text of --recode", () => {
  it.each([
    ["sex:M=Male,F=Female", { sex: { M: "Male", F: "Female" } }],
    [" sex : M = Male , y:1=0, 2=1,sex:F=Female", { sex: { M: "Male", F: "Female" }, y: { 1: "0", 2: "1" } }],
    ['"a:b":">=65"=old,"1,5"="say ""x""","8:00"=9:00', { "a:b": { ">=65": "old", "1,5": 'say "x"', "8:00": "9:00" } }],
    ["smoker:=no,unknown=", { smoker: { "": "no", unknown: "" } }],
  ])("reads %s", (text, meant) => {
    expect(valuesOf(reading, { recode: text }).recode).toEqual(meant);
  });

  it.each(["", "M=Male", "sex:M", "sex=M:Male", "sex:M=Male,M=Female", "age:>=65=old"])("refuses %j", (text) => {
    expect(() => valuesOf(reading, { recode: text })).toThrow(/--recode must be .*such as sex:M=Male/);
  });

  it("is written so that it reads back", () => {
    const codes = { ">=65": "a, b", 'x"': "y:z" };
    expect(parseRecoding(recodeFlag("age: band", Object.entries(codes)).slice(10, -1))).toEqual({ "age: band": codes });
  });
});

describe("reading", () => {
  // Long enough for the fast path.
  const own = { sex: range(3000).map((i) => ["F", "M", "Male"][i % 3]), y: range(3000).map((i) => 1 + (i % 2)) };
  const expected = range(3000).flatMap((i) => [Math.min(1, i % 3), i % 2]);
  const jsonLines = own.sex.map((sex, i) => `${JSON.stringify({ sex, y: own.y[i] })}\n`).join("");

  it("replaces each cell once, in files, arrays and streams", async () => {
    expect(await valuesIn(await openTable(file("a.csv", csvOf(own)), { recode }))).toEqual(expected);
    expect(await valuesIn(await openTable(file("a.jsonl", jsonLines), { recode }))).toEqual(expected);
    expect(await valuesIn(tableFromColumns("columns", own, recode))).toEqual(expected);
    for (const text of [csvOf(own), jsonLines]) {
      const { values } = await new LineParser("log", requests, { recode }).parse(Buffer.from(text));
      expect([...values]).toEqual(expected);
    }
  });

  it("matches numbers by value, and holds --missing against the file's own cells", async () => {
    const path = file("b.csv", "x;y\n0,5;2,0\n1,5;1\n2,5;0,0\n3,5;7,5\n");
    const table = await openTable(path, { recode: { y: { 1: "0", 2: "0.25" } }, missing: ["y=0"] });
    expect(await valuesIn(table, [{ name: "y" }])).toEqual([0.25, 0, Number.NaN, 7.5]);
  });

  it("judges a column's kind afterwards", async () => {
    const path = file("c.csv", "dose,code\nlow,1\nhigh,2\nunknown,1\n,2\n");
    const codes = { dose: { low: 1, high: 2, unknown: "NA", "": 0 }, code: { 1: "ash", 2: "elm" } };
    const table = await openTable(path, { recode: codes });
    expect(table.columns.map(({ kind }) => kind)).toEqual(["number", "text"]);
    expect(await valuesIn(table, [{ name: "dose" }])).toEqual([1, 2, Number.NaN, 0]);
  });

  it("refuses a column that is not there, and two meanings of one number", async () => {
    const path = file("d.csv", "sex,y\nM,1\n");
    await expect(openTable(path, { recode: { sexx: { M: "Male" } } })).rejects.toThrow('Did you mean "sex"?');
    await expect(openTable(path, { recode: { y: { 1: 0, "1.0": 2 } } })).rejects.toThrow("two meanings");
  });

  it("has a part in the fingerprint only when it is given, whatever its order", async () => {
    const path = file("e.csv", "sex,y\nM,1\n");
    const of = async (codes) => (await openTable(path, { recode: codes })).fingerprint();
    // As the first release has it.
    expect(await of(undefined)).toBe("d28c362f7a907943f0e91c58a3bc97e9a5aeee2880f51d0ba241d29860a2611c");
    expect(await of(recode)).not.toBe(await of(undefined));
    expect(await of(recode)).toBe(await of({ y: { 2: "1", 1: "0" }, sex: { F: "Female", M: "Male" } }));
  });
});

it("fits, predicts and serves as if the rows were spelled the job's way", async ({ signal }) => {
  const x = range(30).map((i) => i / 10);
  const rowsWith = (labels) => ({ x, sex: x.map((_, i) => labels[i % 2]), y: x.map((at, i) => at + (i % 2)) });
  const job = { target: "y", inducing: 4, steps: 0, threads: 1 };
  const options = { recode: { sex: recode.sex } };
  const { model } = await fit({ ...job, data: rowsWith(levels) });
  const recoded = await fit({ ...job, ...options, data: rowsWith(["F", "M"]) });
  const { mean } = await model.predict(rowsWith(levels));
  expect((await recoded.model.predict(rowsWith(["F", "M"]), options)).mean).toEqual(mean);

  const server = await serve(model, { ...options, http: 0, signal, threads: 1 });
  const request = { method: "POST", headers: { "content-type": "text/csv" }, body: "x,sex\n0.1,M\n" };
  const answer = await (await fetch(`${server.url}/predict`, request)).text().finally(server.close);
  expect(answer).toContain(mean[1].toFixed(8).slice(0, 6));
  await expect(serve(model, { http: 0, recode: { sexx: { M: "Male" } } })).rejects.toThrow('Did you mean "sex"?');
});
