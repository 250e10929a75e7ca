import { expect, test } from "vitest";
import { distinctValues, openTable, suggest, tableFromColumns } from "../../table/index.ts";
import { kindsOf, rowsOf, scratch } from "./helpers.ts";

const { save } = scratch();

test.each([
  ["x", "number", (row) => row],
  ["timestamp", "number", (row) => 1.7e12 + row],
  ["index", "number", (row) => row + 0.5],
  ["NO", "number", (row) => row % 9],
  ["humid", "number", (row) => row],
  ["stray", "number", (row) => (row === 3 ? "oops" : row)],
  ["id", "id", (row) => row],
  ["instant", "id", (row) => (row === 3 ? "oops" : row)],
  ["", "id", (row) => row],
  ["Unnamed: 0", "id", (row) => row],
  ["stationId", "id", (row) => 100 + (row % 3)],
  ["label", "id", (row) => `sample-${row}`],
  ["site_id", "text", (row) => "abc"[row % 3]],
  ["when", "time", (row) => `${1900 + row}-01-01`],
  ["on", "boolean", (row) => ["TRUE", "false", "Yes", ""][row % 4]],
  ["nothing", "empty", () => "NA"],
])("a column called '%s' is of kind %s", async (name, kind, cell) => {
  const rows = Array.from({ length: 150 }, (_, row) => `${cell(row)},1.5\n`);
  expect(Object.values(await kindsOf(save(`${name},y\n${rows.join("")}`)))).toEqual([kind, "number"]);
});

test("levels ignore padding and Unicode form, and mark the unseen", async () => {
  const path = save("city,y\n Zu\u0308rich ,1\nNone\0\0,2\nNA,3\nOslo,4\n");
  expect((await rowsOf(path, [{ name: "city", levels: ["None", "Zürich"] }])).flat()).toEqual([1, 0, NaN, -1]);
  const table = await openTable(path);
  expect(await distinctValues(table, "city", 3)).toEqual(["None", "Oslo", "Zürich"]);
  await expect(distinctValues(table, "city", 2)).rejects.toThrow("more than 2 distinct values");
});

test("spellings of one label merge, and look-alikes get a notice", async () => {
  const notices: string[] = [];
  const path = save("city,gene\nNew York,AA\nNew\u00a0 York,Aa\nＮｅｗ York,AA\n\x1b[32mNew York\x1b[0m,aa\n");
  const table = await openTable(path, { onNotice: (notice) => notices.push(notice) });
  expect([await distinctValues(table, "city", 9), notices]).toEqual([["New York"], []]);
  expect(await distinctValues(table, "gene", 9)).toEqual(["AA", "Aa", "aa"]);
  expect(notices).toEqual([expect.stringContaining('"gene" differ only in case')]);
});

test("numbers and booleans are the same level however they are spelled", async () => {
  const path = save("n;on\n1;TRUE\n1,0;true\n2,50;Yes\n007;yes\n-9,0;\n");
  const table = await openTable(path, { missing: ["-9"] });
  expect(await distinctValues(table, "n", 9)).toEqual(["007", "1", "2.5"]);
  expect(await distinctValues(table, "on", 9)).toEqual(["true", "yes"]);
  expect((await rowsOf(path, [{ name: "n", levels: ["2.5", "1.0"] }])).flat()).toEqual([1, 1, 0, -1, -1]);
  const domain = { least: 0, wanted: "Declare it." };
  await expect(rowsOf(path, [{ name: "on", levels: ["True"], domain }])).rejects.toThrow(/line 4.*Declare it/);
});

test("a column that starts blank is judged by its later values", async () => {
  const path = save(`x;late;at;never\n${"1;;-;\n".repeat(30_000)}1;2,5;1970-01-02;\n`);
  expect(await kindsOf(path)).toEqual({ x: "number", late: "number", at: "time", never: "empty" });
  expect((await rowsOf(path)).at(-1)).toEqual([1, 2.5, 86_400, NaN]);
  const { columns } = tableFromColumns("arrays", { late: [...Array(5000).fill(null), "a", "a"] });
  expect(columns).toEqual([{ name: "late", kind: "text" }]);
});

test("an exact name wins over one that differs in case", async () => {
  const path = save("Temp,temp\n1,2\n");
  expect(await rowsOf(path, ["temp", "Temp"])).toEqual([[2, 1]]);
  await expect(rowsOf(path, ["TEMP"])).rejects.toThrow('could mean "Temp" or "temp"');
});

test("options that do not fit the file are refused", async () => {
  const path = save("lon,chol\n1,2\n");
  await expect(openTable(path, { set: { Lon: 3 } })).rejects.toThrow('has a column "Lon" already');
  await expect(openTable(path, { missing: ["chl=0"] })).rejects.toThrow('Did you mean "chol"?');
  await expect(openTable(path, { delimiter: "ab" })).rejects.toThrow("The delimiter must be");
});

test("suggests only what is near", () => {
  const names = ["temperature", "lon", "lat", "matern52", "y"];
  const suggested = ["temprature", "temp", "lno", "Matern 25", "z", "pressure"].map(
    (word) => /"(.*)"/.exec(suggest(word, names))?.[1],
  );
  expect(suggested).toEqual(["temperature", "temperature", "lon", "matern52", undefined, undefined]);
});
