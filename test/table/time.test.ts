import fc from "fast-check";
import { expect, test } from "vitest";
import { parseDuration } from "../../shared/text.ts";
import { formatTime, parseTime } from "../../table/index.ts";
import { rowsOf, scratch } from "./helpers.ts";

const { save } = scratch();
const seconds = (iso) => Date.parse(iso) / 1000;
const dates = async (cells, options?) => (await rowsOf(save(`t;y\n${cells.join(";1\n")};1\n`), ["t"], options)).flat();

test.each([
  ["2024-03-01", ["2024-03-01", "2024/3/1", "2024.03.01", "2024-03", "Mar 2024", "2024年3月1日"]],
  [
    "2024-01-31",
    ["31 Jan 2024", "31-JAN-24", "31JAN2024", "January 31st, 2024", "Wed, 31 Jan 2024", "31.01.2024", "1/31/2024"],
  ],
  [
    "2024-01-31T13:04:05Z",
    ["2024-01-31T13:04:05", "2024-01-31 13:04:05 UTC", "20240131T130405Z", "1/31/2024 1:04:05 PM"],
  ],
  ["2024-01-31T13:04:05Z", ["2024-01-31T18:34:05+05:30", "2024-01-31 09:34:05-0330", "Jan 31, 2024, 1:04:05\u202fpm"]],
  ["2024-02-01T00:00:00Z", ["2024-01-31 24:00", "2024-02-01 12:00 AM"]],
  ["1958-03-01T00:00:00.250Z", ["1958-03-01 00:00:00.25", "1958-03-01T00:00:00,25"]],
  ["1970-01-01T13:04:00Z", ["13:04"]],
])("reads %s in its common spellings", async (iso, spellings) => {
  for (const text of spellings)
    expect([text, parseTime(text), ...(await dates([text]))]).toEqual([text, seconds(iso), seconds(iso)]);
});

test.each([
  "2023-02-29",
  "2024-13-01",
  "2024-01-01 25:00",
  "01/02/2024",
  "2024",
  "Mar-05",
  "2024-01-01 10:00 EST",
  "soon",
])("parseTime refuses %s", (text) => expect(parseTime(text)).toBeUndefined());

test("parseTime inverts formatTime, and agrees with Date", () => {
  const moments = fc.date({ min: new Date("0001-01-01"), max: new Date("9999-01-01"), noInvalidDate: true });
  for (const date of fc.sample(moments, { seed: 1, numRuns: 1000 })) {
    expect(parseTime(date.toISOString())).toBeCloseTo(date.getTime() / 1000, 4);
    expect(parseTime(formatTime(date.getTime() / 1000))).toBeCloseTo(date.getTime() / 1000, 4);
  }
  expect([0, 10, -0.5, 0.9999999].map(formatTime)).toEqual([
    "1970-01-01",
    "1970-01-01T00:00:10Z",
    "1969-12-31T23:59:59.5Z",
    "1970-01-01T00:00:01Z",
  ]);
});

test("the order of day and month is proven or given, never guessed", async () => {
  await expect(dates(["01/02/2024", "03/04/2024"])).rejects.toThrow(/line 2.*--date-order dmy or --date-order mdy/);
  await expect(dates(["24/01/31"])).rejects.toThrow("--date-order");
  expect(await dates(["01/02/2024"], { dateOrder: "dmy" })).toEqual([seconds("2024-02-01")]);
  expect(await dates(["01/02/2024"], { dateOrder: "mdy" })).toEqual([seconds("2024-01-02")]);
  expect(await dates(["24/01/31"], { dateOrder: "ymd" })).toEqual([seconds("2024-01-31")]);
  await expect(dates(["13/02/2024", "02/13/2024"])).rejects.toThrow(/line 3.*another order/);
  await expect(dates(["13/02/2024"], { dateOrder: "mdy" })).rejects.toThrow("another order");
});

test("the proof may lie far down the file", async () => {
  const [first] = await dates([...Array(12_000).fill("01/02/2024"), "13/02/2024"]);
  expect(first).toBe(seconds("2024-02-01"));
});

test("files that prove opposite orders are each read their own way, with a notice", async () => {
  const [european, american] = [save("t,y\n13/02/2024,1\n01/02/2024,1\n"), save("t,y\n01/02/2024,1\n02/13/2024,1\n")];
  const said = [];
  const onNotice = (message) => said.push(message);
  await rowsOf([european, save("t,y\n14/02/2024,1\n"), save("t,y\n2024-02-15,1\n")], ["t"], { onNotice });
  await rowsOf([european, american], ["y"], { onNotice });
  expect(said).toEqual([]);

  const rows = await rowsOf([european, american], ["t"], { onNotice });
  expect(rows.flat()).toEqual(["2024-02-13", "2024-02-01", "2024-01-02", "2024-02-13"].map(seconds));
  expect(said).toEqual([expect.stringContaining(`${european} puts the day first and ${american} the month`)]);
  await expect(rowsOf([european, american], ["t"], { dateOrder: "dmy" })).rejects.toThrow(`${american}, line 3`);
});

test("times and plain numbers do not mix", async () => {
  const [serials, days] = [save("t,y\n45293,1\n"), save("t,y\n2024-01-02,1\n")];
  await expect(rowsOf(serials, [{ name: "t", time: true }])).rejects.toThrow("where a date or time is needed");
  await expect(rowsOf(days, [{ name: "t", time: false }])).rejects.toThrow("where a number is needed");
  await expect(rowsOf([serials, days], ["t"])).rejects.toThrow(`${serials}, line 2`);
});

test("parseDuration", () => {
  const texts = ["250ms", "90s", "15min", "6h", "1.5 days", "2w", "1y", "12mo", "6", "h", "1M", "-1d"];
  expect(texts.map(parseDuration)).toEqual([
    0.25,
    90,
    900,
    21_600,
    129_600,
    1_209_600,
    31_557_600,
    31_557_600,
    ...Array(4),
  ]);
});
