import fc from "fast-check";
import { expect, test } from "vitest";
import { DecimalScanner } from "../../table/formats/decimal.ts";
import { rowsOf, scratch } from "./helpers.ts";

const { save } = scratch();

function expectRoundedAsNumber(texts) {
  const out = new Float64Array(1);
  const wrong = texts.filter((text) => {
    const end = DecimalScanner.shared()
      .over(Buffer.from(`${text}\n1,2\n`))
      .scan(0, 46, out, 0);
    return Number.isFinite(Number(text)) ? end !== text.length || !Object.is(out[0], Number(text)) : end !== -1;
  });
  expect(wrong).toEqual([]);
}

test("the fast path rounds as Number does", () => {
  const parts = fc.tuple(
    fc.bigInt(0n, 10n ** 26n),
    fc.integer({ min: 1, max: 26 }),
    fc.nat(26),
    fc.integer({ min: -30, max: 30 }),
  );
  expectRoundedAsNumber(
    fc.sample(parts, { seed: 1, numRuns: 40_000 }).flatMap(([integer, length, point, exponent]) => {
      const digits = String(integer).slice(0, length);
      const text = `${digits.slice(0, point)}.${digits.slice(point)}`;
      return [text, `-${text}e${exponent}`, `0.000${digits}`];
    }),
  );
  expectRoundedAsNumber([
    "-0",
    "+1",
    "1E+5",
    "5e-324",
    "1e-999",
    "1.7976931348623157e308",
    "1.8e308",
    `0.${"0".repeat(400)}1e401`,
  ]);
});

test("the fast path rounds as Number does at and beside ties", () => {
  const ties = fc.sample(fc.tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.bigInt(0n, 6n)), {
    seed: 2,
    numRuns: 10_000,
  });
  expectRoundedAsNumber(
    // (2m + 1) / 2ᵏ lies midway between two doubles, and has k decimals.
    ties.flatMap(([m, k]) => [-1n, 0n, 1n].map((nudge) => `${(2n * m + 1n) * 5n ** k + nudge}e-${k}`)),
  );
});

const column = async (cells, options?, delimiter = "\t") =>
  (
    await rowsOf(save(`y${delimiter}n\n${cells.map((cell) => `${cell}${delimiter}1\n`).join("")}`), ["y"], options)
  ).flat();

test("reads numbers as spreadsheets show them", async () => {
  const cells = ["１２.５", "12.5-", "$1,200.50", "-€3", "12.5%", "1.5D+03", "12,34,567", "1 234", ".5", "5."];
  expect(await column(cells)).toEqual([12.5, -12.5, 1200.5, -3, 0.125, 1500, 1234567, 1234, 0.5, 5]);
});

test("one number that shows the decimal mark settles the column", async () => {
  expect(await column(["1,234", "0,5", "2.000"])).toEqual([1.234, 0.5, 2000]);
  expect(await column(["1,234", "0.5", "2.000"])).toEqual([1234, 0.5, 2]);
  expect(await rowsOf(save("x;y\n1.234;0,5\n"))).toEqual([[1234, 0.5]]);
});

test("where nothing shows the mark, it asks", async () => {
  await expect(column(["1,234", "12"])).rejects.toThrow(/line 2.*--decimal point or --decimal comma/);
  await expect(column(["1.234", "12"], {}, ";")).rejects.toThrow("--decimal");
  await expect(rowsOf(save('x,tags\n1.234,"1,2"\n'), ["x"])).rejects.toThrow("--decimal");
  expect(await column(["1,234"], { decimal: "point" })).toEqual([1234]);
  expect(await column(["1,234"], { decimal: "comma" })).toEqual([1.234]);
  expect(await column(["1.234", "12"])).toEqual([1.234, 12]);
});

test("a change of mark further down is an error", async () => {
  const many = (cell) => Array(2000).fill(cell);
  await expect(column([...many("1.5"), "1,5", ...many("1.5")])).rejects.toThrow(/line 2002.*decimal mark/);
  await expect(column([...many("1,5"), "1.5", ...many("1,5")])).rejects.toThrow(/line 2002.*decimal mark/);
  await expect(column([...many("1"), "1.500", ...many("1")], {}, ";")).rejects.toThrow(/line 2002.*--decimal/);
});

test.each([
  [",", "\n"],
  ["\t", "\r\n"],
  [";", "\r"],
])("whole lines of numbers parted by %j are read as Number reads them, past unusual lines", async (delimiter, end) => {
  const spellings = [String, (x) => x.toFixed(3), (x) => x.toExponential(18), (x) => x.toPrecision(25), () => ""];
  const number = fc
    .tuple(fc.double({ min: -9, max: 9, noNaN: true }), fc.integer({ min: -25, max: 9 }), fc.nat(40))
    .map(([x, exponent, kind]) => (spellings[kind] ?? String)(x * 10 ** (kind % 3 === 0 ? exponent : 0)));
  const unused = fc.constantFrom("north", "7", "", "a b", `"1${delimiter}2"`, "east", "west", "south");
  const rows = fc.sample(fc.tuple(fc.nat(), number, unused, number), { seed: 3, numRuns: 8000 });
  const header = ["0", "1", "note", "2"];
  const lines = rows.flatMap((row, i) => [...(i % 900 === 899 ? [["# 1", 2, 3, 4], header, []] : []), row]);
  const path = save([header, ...lines].map((cells) => cells.join(delimiter) + end).join(""));
  const read = await rowsOf(path, ["2", "1"], { decimal: "point", headerLine: 1 });
  expect(read).toEqual(rows.map(([, a, , b]) => [b, a].map((text) => (text === "" ? Number.NaN : Number(text)))));
});
