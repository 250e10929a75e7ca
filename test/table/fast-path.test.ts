import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { PlainLines } from "../../table/formats/plain-lines.ts";
import { LineParser, openTable } from "../../table/index.ts";
import { scratch } from "./helpers.ts";

const { save } = scratch();
const requests = [{ name: "y" }, { name: "x" }];

test.each([",", ";", "\t", " "])("odd lines parted by %j are read as the full parser reads them", async (delimiter) => {
  const odd = ["", " ", "-", "+1", "1e", "1e5", "1E-400", "1e999", "5.", ".5", "-.", "1.2.3", "0x1", "1 ", " 1", "NA"];
  const cell = fc.oneof(
    { weight: 6, arbitrary: fc.integer().map((whole) => String(whole / 1000)) },
    fc.constantFrom(...odd, '"2"', '2"', "#", "# a", "//", "//3", "/a", "```", "note", "x", "y", "é", "\0"),
  );
  const line = fc.oneof({ weight: 6, arbitrary: fc.tuple(cell, cell, cell) }, fc.array(cell, { maxLength: 5 }));
  const lines = [["note", "x", "y"], [0, 0.5, 1.5], ...fc.sample(line, { seed: 1, numRuns: 1000 })];
  async function outcomes() {
    const parser = new LineParser("log", requests, { delimiter, decimal: "point" });
    const found = [];
    for (let start = 0; start < lines.length; start += 2) {
      const text = lines.slice(start, start + 2).map((cells, i) => cells.join(delimiter) + ["\r\n", "\n"][i]);
      const { values, ...faults } = await parser.parse(Buffer.from(text.join("")));
      found.push({ text, values: [...values], ...faults });
    }
    return found;
  }
  const fast = await outcomes();
  const serving = vi.spyOn(PlainLines, "serving").mockReturnValue(undefined);
  onTestFinished(() => serving.mockRestore());
  expect(fast).toEqual(await outcomes());
  expect(serving).toHaveBeenCalled();
});

test("tables that are read in turn keep their own numbers and lines", async () => {
  const count = 30_000;
  const numbers = Array.from({ length: count }, (_, row) => row);
  const texts = [
    `x,y\n${numbers.map((row) => `${row}.5,${row}\n`).join("")}`,
    `y;note;x\r\n\r\n${numbers.map((row) => `${-row - 1};a;${row},25\r\n`).join("")}`,
  ];
  const tables = await Promise.all(texts.map((text) => openTable(save(text))));
  const readers = tables.map((table) => table.read(requests)[Symbol.asyncIterator]());
  const batches = [[], []];
  for (let turn = 0; turn < 20; turn++) {
    const { done, value } = await readers[turn % 2].next();
    if (!done) batches[turn % 2].push(value);
  }
  expect(batches.map((own) => own.flatMap(({ values }) => [...values]).join())).toEqual([
    numbers.map((row) => [row, row + 0.5]).join(),
    numbers.map((row) => [-row - 1, row + 0.25]).join(),
  ]);
  const [first, second] = batches[1];
  expect(second.locate(7)).toMatch(new RegExp(`line ${first.rows + 10}$`));
});

test("a stream may fill one buffer again", async () => {
  const parser = new LineParser("log", requests, { columnNames: ["x", "y"], missing: ["-999"] });
  const bytes = Buffer.from("1,2\n");
  await parser.parse(bytes);
  bytes.write("3,4");
  expect([...(await parser.parse(bytes)).values]).toEqual([4, 3]);
});

test.skipIf(process.platform !== "linux")("a file is read where WebAssembly gets no address space", async () => {
  const built = pathToFileURL(createRequire(import.meta.url).resolve("#built/table/index.js"));
  const script = `
    const table = await (await import("${built}")).openTable(${JSON.stringify(save(`x\n${"1.5\n".repeat(2000)}`))});
    let total = 0;
    for await (const { values } of table.read([{ name: "x" }])) for (const value of values) total += value;
    console.log(total);`;
  const words = ["-c", 'ulimit -v 6000000; exec "$0" "$1"', process.execPath, save(script, "limited.mjs")];
  expect((await promisify(execFile)("sh", words)).stdout).toBe("3000\n");
});
