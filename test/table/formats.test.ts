import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { parquetWriteBuffer } from "hyparquet-writer";
import { describe, expect, test } from "vitest";
import { distinctValues, expandPaths, openTable } from "../../table/index.ts";
import { kindsOf, rowsOf, scratch } from "./helpers.ts";

const { folder, save } = scratch();
const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
const seconds = (iso) => Date.parse(iso) / 1000;
const parquet = (columns, options?) => {
  const columnData = Object.entries(columns).map(([name, data]) => ({ name, data, type: "DOUBLE" }));
  return Buffer.from(parquetWriteBuffer({ columnData, ...options }));
};

/** Reads a column twice in another process, and returns what it prints. */
function readInProcess(path, column, options) {
  const built = pathToFileURL(createRequire(import.meta.url).resolve("#built/table/index.js"));
  const script = `
    const { openTable, distinctValues } = await import("${built}");
    const table = await openTable(process.argv[1], { sheet: "Readings" });
    await distinctValues(table, process.argv[2], 9);
    console.log(JSON.stringify(await distinctValues(table, process.argv[2], 9)));`;
  return JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", script, "--", path, column], options));
}

describe("Parquet", () => {
  const path = fixture("types.parquet");

  test("reads pyarrow's types, with times to the microsecond", async () => {
    expect(Object.values(await kindsOf(path)).join()).toBe("number,number,number,time,time,boolean,text,text");
    expect(await rowsOf(path, ["x", "count", "price", "at", "day", "on", { name: "city", levels: ["Oslo"] }])).toEqual([
      [1.5, 1, 0.3, seconds("2024-01-02T13:04:05Z") + 250e-6, -86_400, 1, -1],
      [NaN, 2 ** 40, NaN, NaN, seconds("2024-02-29"), 0, 0],
      [-3.25, NaN, -12.75, seconds("2024-12-31"), NaN, NaN, -1],
    ]);
  });

  test("keeps cells as text", async () => {
    for await (const { cells } of (await openTable(path)).read([], { keepCells: true })) {
      expect(cells[0]).toEqual([
        "1.5",
        "1",
        "0.3",
        "2024-01-02T13:04:05.00025Z",
        "1969-12-31",
        "true",
        "Zürich",
        "[1,2]",
      ]);
      break;
    }
  });

  test("keeps the order of rows over many row groups, and counts them in errors", async () => {
    const x = Array.from({ length: 25_000 }, (_, row) => row / 3);
    const path = save(parquet({ x, y: x.with(20_000, Infinity) }, { rowGroupSize: 9000 }));
    expect((await rowsOf(path, ["x"])).join()).toBe(x.join());
    expect(await rowsOf(path, ["c"], { set: { c: 1 } })).toHaveLength(x.length);
    await expect(rowsOf(path, ["y"])).rejects.toThrow('row 20001, column "y"');
  });

  test("refuses a file that is cut short", async () => {
    await expect(openTable(save(readFileSync(path).subarray(0, 500)))).rejects.toThrow(/as Parquet.*cut short/);
  });
});

describe("xlsx", () => {
  const path = fixture("report.xlsx");

  test("finds the table among notes, a title and totals", async () => {
    expect(await kindsOf(path)).toEqual({ at: "time", city: "text", on: "boolean", y: "number", note: "number" });
    expect(await rowsOf(path, ["at", "on", "y"])).toEqual([
      [seconds("2024-01-02T13:04:05Z"), 1, 1.5],
      [seconds("2024-07-23T01:04:07Z"), 0, 1200.5],
      [seconds("2024-12-31"), NaN, NaN],
    ]);
    await expect(rowsOf(path, ["note"])).rejects.toThrow('row 6, column "note": "oops"');
  });

  test("asks which of several tables is meant", async () => {
    const path = fixture("iso-dates.xlsx");
    await expect(openTable(path)).rejects.toThrow('"Notes", "Readings", "Other". Choose one with --sheet');
    await expect(openTable(path, { sheet: "Othr" })).rejects.toThrow('Did you mean "Other"?');
    for (const sheet of ["other", "3"]) expect(await rowsOf(path, ["z"], { sheet })).toEqual([[7], [8]]);
  });

  test.each(["report.xlsx", "iso-dates.xlsx"])("the times in %s do not depend on the machine's zone", (name) => {
    const times = readInProcess(fixture(name), "at", { env: { ...process.env, TZ: "America/New_York" } });
    expect(times).toEqual(["2024-01-02T13:04:05Z", "2024-07-23T01:04:07Z", "2024-12-31"]);
  });

  test("refuses a file that is cut short", async () => {
    await expect(openTable(save(readFileSync(path).subarray(0, 3000)))).rejects.toThrow("as an xlsx workbook");
  });
});

test("JSON Lines may lack keys, and hold Python's NaN", async () => {
  const path = save('{"x": 1, "s": "NaN a"}\n\n{"y": true, "x": NaN}\n{"x": "2.5", "y": null}\n');
  expect(await kindsOf(path)).toEqual({ x: "number", s: "text", y: "boolean" });
  expect(await rowsOf(path, ["x", "y"])).toEqual([
    [1, NaN],
    [NaN, 1],
    [2.5, NaN],
  ]);
});

test.each([
  ["CSV", "x\n1\n2\n"],
  ["gzip", gzipSync("x\n1\n2\n")],
  ["Parquet", parquet({ x: [1, 2] })],
])("%s on standard input can be read more than once", (_, input) => {
  expect(readInProcess("-", "x", { input })).toEqual(["1", "2"]);
});

describe("several files", () => {
  const site = join(folder, "site (1) [a]");
  const files = Object.entries({
    "a.CSV": "x,y\n1,2\n",
    "b.csv.gz": gzipSync("Y;X\n4,5;3\n"),
    "c.csv": "x,y\n",
    "deep/d.parquet": parquet({ y: [6], x: [5] }),
  }).map(([name, content]) => save(content, `site (1) [a]/${name}`));
  for (const name of ["README.txt", "_SUCCESS", ".hidden.csv", "plot.png"]) save("no table", `site (1) [a]/${name}`);

  test("a folder is one table, with columns matched by name", async () => {
    expect(await kindsOf(site)).toEqual({ x: "number", y: "number" });
    expect((await rowsOf(site)).join(" ")).toBe("1,2 3,4.5 5,6");
  });

  test("globs expand in order, and a file counts once", async () => {
    expect(await expandPaths([files[3], join(folder, "site*/*.gz"), site])).toEqual(
      [3, 1, 0, 2].map((index) => files[index]),
    );
  });

  test("errors name the path", async () => {
    await expect(openTable(join(folder, "*.nothing"))).rejects.toThrow("No file matches");
    await expect(openTable(join(site, "c.cvs"))).rejects.toThrow('no such file or folder. Did you mean "c.csv"?');
    const other = save("x,z\n1,2\n");
    await expect(distinctValues(await openTable([site, other]), "y", 9)).rejects.toThrow(`${other} has no column "y"`);
  });
});
