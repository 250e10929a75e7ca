import { appendFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { csvLines, distinctValues, openTable } from "../../table/index.ts";
import { failureOf, kindsOf, rowsOf, scratch } from "./helpers.ts";

const { save } = scratch();

// The last 4 KB of a file never take the fast path, and 9,000 rows span several chunks.
describe.each([3, 9000])("a table of %i rows", (count) => {
  const rows = Array.from({ length: count }, (_, row) => [row + 0.5, -1234.25 - row, (row % 7) / 8]);
  const header = ["x", "air temp", "y"];
  const lines = (delimiter = ",", spell = String) => [header, ...rows].map((row) => row.map(spell).join(delimiter));
  const text = (...parts) => `${parts.flat().join("\n")}\n`;
  const clean = text(lines());
  const [top, ...body] = lines();
  const inLocale = (locale) => (cell) => cell.toLocaleString(locale);
  const quoted = (cell) => `"${cell}"`;

  test.each(
    Object.entries({
      "clean CSV": clean,
      gzip: gzipSync(clean),
      "a byte-order mark": `\uFEFF${clean}`,
      "UTF-16 with tabs": Buffer.from(`\uFEFF${text(lines("\t"))}`, "utf16le"),
      "big-endian UTF-16 without a mark": Buffer.from(`x,${clean.slice(2)}`, "utf16le").swap16(),
      CRLF: clean.replaceAll("\n", "\r\n"),
      CR: clean.replaceAll("\n", "\r"),
      "no last line end": clean.trimEnd(),
      semicolons: text(lines(";")),
      pipes: text(lines("|")),
      "spaces after commas": text(lines(", ")),
      "spaces around quotes": text(lines(" , ", quoted)),
      "aligned columns": text(lines(" ", (cell) => (cell === "air temp" ? quoted(cell) : String(cell)).padStart(12))),
      "quotes everywhere": text(lines(",", quoted)),
      "German numbers": text(lines(";", inLocale("de"))),
      "French numbers": text(lines("\t", inLocale("fr"))),
      "Swiss numbers": text(lines(";", inLocale("de-CH"))),
      "thousands commas": text(lines(",", (cell) => quoted(cell.toLocaleString("en")))),
      "accountants' negatives": text(lines(",", (cell) => (cell < 0 ? `(${-cell})` : cell))),
      "typographic minus signs": clean.replaceAll("-", "−"),
      titles: text("Station report, final", "Serial,1234", "", lines()),
      "a padded title and group names": text("Report,,", ",,", "Inputs,,Output", lines()),
      comments: text('# made by, "someone', top, "# a, b, c", body, "#end"),
      "a header in a comment": text("# run 5", `# ${top}`, body),
      "a row of units": text(top, "m,°C,-", body),
      "a row of totals": text(lines(), "Total,12,13", ",,"),
      "blank rows": text(top, "", body[0], "  ", ",,", body.slice(1), "", ""),
      "a delimiter after each row": text(lines().map((line) => `${line},`)),
      "a delimiter after the data rows only": text(
        top,
        body.map((line) => `${line},`),
      ),
      "Excel's sep line": text("sep=;", lines(";")),
      "a Markdown fence": text("```csv", lines(), "```"),
      "two files joined": text(top, body[0], top, body.slice(1)),
      "other case and spaces in the header": text(" X ,AirTemp,Y", body),
      "R's row numbers": text(
        '"x" "air temp" "y"',
        rows.map((row, index) => `"${index + 1}" ${row.join(" ")}`),
      ),
      "JSON Lines": text(rows.map(([x, temp, y]) => JSON.stringify({ y, x, "air temp": temp }))),
    }),
  )("reads the same with %s", async (_, content) => {
    expect((await rowsOf(save(content), header)).join("\n")).toBe(rows.join("\n"));
  });

  test.each(["oops", "1e999", "-inf", "#DIV/0!", "1.2.3", "0x10", "1e", "10²"])(
    "names the place of %s",
    async (cell) => {
      const path = save(text(top, body[0], "", `1,${cell},3`, body.slice(1)).replaceAll("\n", "\r\n"));
      const error = await failureOf(rowsOf(path));
      expect(error.message).toContain(`${path}, line 4, column "air temp": "${cell}" is not a`);
      expect(error.publicMessage).toContain(`${path}, line 4, column "air temp": the cell is not a`);
    },
  );

  test.each([
    ["1,2", "line 3: the row has 2 cells where the header has 3"],
    ["1,2,3,4", "line 3: the row has 4 cells where the header has 3"],
    ['1,"2,3', "line 3: a quote is opened and never closed"],
    ['1,"2"5,3', "line 3: a quote closes in mid-cell"],
  ])("refuses the row %s", async (row, message) => {
    await expect(rowsOf(save(text(top, body[0], row, body.slice(1))))).rejects.toThrow(message);
  });

  test("gives NaN for missing values and for the user's codes", async () => {
    const path = save(text(top, body[0], ",NA,NaN", "n/a,-999.00,0", "ERR,0,#N/A", body.slice(1)));
    const read = await rowsOf(path, header, { missing: ["-999", "ERR", "Y=0"] });
    expect(read.slice(1, 4)).toEqual([
      [NaN, NaN, NaN],
      [NaN, NaN, NaN],
      [NaN, 0, NaN],
    ]);
  });

  test("refuses a value outside the domain, unless it is missing", async () => {
    const path = save(text(top, body[0], "1,2,-999", "1,2,-1", body.slice(1)));
    const read = (domain) =>
      rowsOf(path, [{ name: "y", domain: { ...domain, wanted: "Be so." } }], { missing: ["-999"] });
    await expect(read({ least: 0 })).rejects.toThrow('line 4, column "y": "-1" is not allowed here. Be so.');
    await expect(read({ least: -1, open: true })).rejects.toThrow("line 4");
    await expect(read({ most: 0 })).rejects.toThrow("line 5");
    await expect(read({ whole: true })).rejects.toThrow("line 5");
    expect(await read({ least: -1, most: 0.75 })).toHaveLength(count + 2);
  });

  test("adds constants, and reads a column twice", async () => {
    const read = await rowsOf(save(clean), ["lon", "x", { name: "site", levels: ["a", "b"] }, "x"], {
      set: { lon: "-3.125", site: "b" },
    });
    expect(read.join()).toBe(rows.map(([x]) => [-3.125, x, 1, x]).join());
  });

  test("locates every row", async () => {
    const path = save(
      text(
        "note,x",
        '"two\nlines",1',
        rows.map(([x]) => `a,${x}`),
      ),
    );
    const places: string[] = [];
    for await (const batch of (await openTable(path)).read([{ name: "x" }])) {
      for (let row = 0; row < batch.rows; row++) places.push(batch.locate(row));
    }
    expect(places).toEqual([2, ...rows.map((_, row) => row + 4)].map((line) => `${path}, line ${line}`));
  });
});

test("any text survives being written and read, across chunks", async () => {
  const unit = fc.constantFrom("a", "é", "漢", '"', ",", ";", "\n", " ", "\t", "#");
  const notes = fc.sample(fc.string({ unit, maxLength: 30 }), { seed: 1, numRuns: 12_000 }).map((note) => `<${note}>`);
  const table = await openTable(save(csvLines([["x", "note"], ...notes.map((note, row) => [row, note])])));
  const cells: string[][] = [];
  for await (const batch of table.read([], { keepCells: true })) cells.push(...batch.cells);
  expect(cells).toEqual(notes.map((note, row) => [String(row), note]));
  const labels = notes.map((note) => note.replace(/\s+/g, " "));
  expect(await distinctValues(table, "note", Infinity)).toEqual([...new Set(labels)].sort());
});

test("tells what it passed over", async () => {
  const notices: string[] = [];
  const path = save("Report\nby us\nx,y\nm,kg\n1,2\n3,4\n5,6\nTotal,12\n");
  const table = await openTable(path, { onNotice: (notice) => notices.push(notice.replace(path, "")) });
  await distinctValues(table, "x", 9);
  await distinctValues(table, "y", 9);
  expect(notices).toEqual([
    ": passed over lines 1 to 2, above the header.",
    ": passed over line 4, as units.",
    ": passed over line 8, as totals.",
  ]);
});

test("keeps rows that only resemble comments, units or totals", async () => {
  expect(await rowsOf(save("color,y\n#ff0000,1\n#00ff00,2\n"), ["y"])).toEqual([[1], [2]]);
  expect(await rowsOf(save("sex,y\nTotal,1\nMale,2\nTotal,3\n"), ["y"])).toEqual([[1], [2], [3]]);
  expect(await rowsOf(save("x,y\nNA,NA\n1,2\n3,4\n"), ["y"])).toEqual([[NaN], [2], [4]]);
  await expect(rowsOf(save("city,y\nOslo,oops\nRome,2\nBern,3\n"), ["y"])).rejects.toThrow("line 2");
  await expect(rowsOf(save("x,y\n1,oops\n2,2\n3,3\n"), ["y"])).rejects.toThrow("line 2");
});

test("finds a short table under a long preamble", async () => {
  expect(await rowsOf(save(`${"Sensor: calibrated\n".repeat(6)}x,y,z\n${"1,2,3\n".repeat(4)}`), ["z"])).toHaveLength(4);
});

test("bare decimal commas between commas are not taken for a column of row numbers", async () => {
  await expect(rowsOf(save("i,y\n1,2,5\n2,3,5\n3,4,5\n"), ["y"])).rejects.toThrow("3 cells where the header has 2");
});

test("reads a single column", async () => {
  expect(await rowsOf(save("air temp\n1.5\n2\n"), ["air temp"])).toEqual([[1.5], [2]]);
  expect(await rowsOf(save("x\n1,5\n2,25\n"), ["x"])).toEqual([[1.5], [2.25]]);
  expect(await rowsOf(save("when\n1970-01-01 00:01\n1970-01-01 00:02\n"), ["when"])).toEqual([[60], [120]]);
});

test("a file without a header needs names, and a header of numbers needs pointing out", async () => {
  const path = save("1.5,2\n3,4\n");
  await expect(openTable(path)).rejects.toThrow(/no header.*--column-names/);
  expect(await rowsOf(path, ["b"], { columnNames: ["a", "b"] })).toEqual([[2], [4]]);
  expect(await rowsOf(path, ["2"], { headerLine: 1 })).toEqual([[4]]);
  expect(await kindsOf(save(",0,1\n0,1.5,2\n1,3,4\n"))).toEqual({ "column 1": "id", 0: "number", 1: "number" });
});

test("a header alone is a table without rows", async () => {
  const path = save("x,y\n");
  expect(await kindsOf(path)).toEqual({ x: "empty", y: "empty" });
  expect(await rowsOf(path)).toEqual([]);
});

test("asks for the code page only where text is used", async () => {
  const path = save(Buffer.from("city,y\nZ\xfcrich \x80,1\n", "latin1"));
  expect(await rowsOf(path, ["y"])).toEqual([[1]]);
  await expect(distinctValues(await openTable(path), "city", 9)).rejects.toThrow(/line 2.*--encoding/);
  expect(await distinctValues(await openTable(path, { encoding: "cp1252" }), "city", 9)).toEqual(["Zürich €"]);
  await expect(openTable(save(Buffer.from("\xb0C,y\n1,2\n", "latin1")))).rejects.toThrow(/header.*--encoding/);
  await expect(openTable(path, { encoding: "klingon" })).rejects.toThrow('encoding "klingon"');
});

test.each([
  ["is empty", ""],
  ["is empty", "\n \n"],
  ['two columns named "x"', "x,x\n1,2\n"],
  ["gzip data is cut short", gzipSync("x,y\n1,2\n".repeat(99)).subarray(0, 25)],
  ["old or password-protected Excel", Buffer.from("d0cf11e0a1b11ae1", "hex")],
  ["is not a table", Buffer.from(Array.from({ length: 999 }, (_, index) => (index * 37) % 256))],
  ["longer than 4 MB", `x,y\n1,2\n1,"${"3,4\n".repeat(1_200_000)}`],
  ["line 1 is not a whole JSON object", '[\n{"x": 1}\n]'],
])("says that a file %s", async (message, content) => {
  await expect(rowsOf(save(content))).rejects.toThrow(message);
});

test("refuses a file that changed after it was opened", async () => {
  const path = save("x,y\n1,2\n");
  const table = await openTable(path);
  appendFileSync(path, "3,4\n");
  await expect(distinctValues(table, "x", 9)).rejects.toThrow("has changed");
});
