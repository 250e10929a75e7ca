import { Command } from "commander";
import { expect, test } from "vitest";
import { addStoreOptions, addTableOptions, storeOptionsFrom, tableOptionsFrom } from "../../cli/table-options.ts";

function parse(...words) {
  const command = addStoreOptions(addTableOptions(new Command().exitOverride().configureOutput({ writeErr() {} })));
  const flags = command.parse(words, { from: "user" }).opts();
  return { ...tableOptionsFrom(flags), ...storeOptionsFrom(flags) };
}

test("lists may be repeated, and values may start with a minus or hold a comma", () => {
  expect(
    parse("--missing", "-999,ERR", "--missing", "chol=0", "--set", "lon=-3.2,site=Bath, UK", "--set", "lat=51"),
  ).toEqual({
    missing: ["-999", "ERR", "chol=0"],
    set: { lon: "-3.2", site: "Bath, UK", lat: "51" },
  });
  expect(parse("--delimiter", "tab", "--header-line", "3")).toEqual({ delimiter: "\t", headerLine: 3 });
});

test("sizes need a unit", () => {
  expect(["1GB", "1.5g", "512MiB"].map((size) => parse("--memory", size).memory)).toEqual([
    1e9,
    1.5 * 2 ** 30,
    2 ** 29,
  ]);
  for (const size of ["512", "0MB", "lots"]) expect(() => parse("--memory", size)).toThrow("with its unit");
  expect(() => parse("--set", "lon")).toThrow("name=value");
});
