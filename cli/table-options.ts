import { type Command, InvalidArgumentError, Option } from "commander";
import type { StoreOptions } from "../node-agent/store/index.ts";
import { bytesIn } from "../shared/job/option-schemas.ts";
import { dateOrders, type TableOptions } from "../table/types.ts";

export type TableFlags = Omit<TableOptions, "onNotice">;
export type StoreFlags = StoreOptions;

const splitList = (text: string): string[] => text.split(",").map((item) => item.trim());

function parseConstants(text: string, earlier: TableOptions["set"] = {}): TableOptions["set"] {
  // Only a comma before the next name parts two constants, so that a value may hold one.
  const pairs = text.split(/,(?=[^,=]*=)/).map((pair) => {
    const [, name, value] = /^([^=]*)=(.*)$/s.exec(pair)?.map((part) => part.trim()) ?? [];
    if (!name || !value) throw new InvalidArgumentError("Write it as name=value, such as lon=-3.19,lat=55.95.");
    return [name, value];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

const delimiterNames = new Map(
  Object.entries({ comma: ",", semicolon: ";", tab: "\t", "\\t": "\t", space: " ", pipe: "|" }),
);

function parseLineNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a line number, counted from 1.");
  return Number(text);
}

export function parseSize(text: string): number {
  const bytes = bytesIn(text);
  if (bytes === undefined) throw new InvalidArgumentError("Give a size with its unit, such as 800MB or 4GB.");
  return bytes;
}

function addGroup(command: Command, heading: string, options: readonly Option[]): Command {
  for (const option of options) command.addOption(option.helpGroup(heading));
  return command;
}

export function addTableOptions(command: Command): Command {
  return addGroup(command, "Reading files:", [
    new Option("--missing <codes>", "more spellings of a missing value, such as -999 or chol=0").argParser(
      (text, earlier: string[] = []) => [...earlier, ...splitList(text)],
    ),
    new Option("--set <name=value,...>", "add constant columns that the files lack").argParser(parseConstants),
    new Option("--date-order <order>", "how to read dates like 01/02/2024").choices(dateOrders),
    new Option("--decimal <mark>", "the decimal mark, where numbers like 1,234 leave it open").choices([
      "point",
      "comma",
    ]),
    new Option("--delimiter <mark>", "comma, semicolon, tab, space or a character (default: detected)").argParser(
      (text) => delimiterNames.get(text) ?? text,
    ),
    new Option("--encoding <name>", "a legacy code page, such as windows-1252 (default: UTF-8 or UTF-16)"),
    new Option("--header-line <n>", "the line with the column names (default: detected)").argParser(parseLineNumber),
    new Option("--column-names <a,b,...>", "names for the columns of a file without a header").argParser(splitList),
    new Option("--sheet <name>", "which sheet of a workbook, by name or number"),
  ]);
}

export function tableOptionsFrom(flags: TableFlags): TableOptions {
  const { missing, set, dateOrder, decimal, delimiter, encoding, headerLine, columnNames, sheet } = flags;
  return { missing, set, dateOrder, decimal, delimiter, encoding, headerLine, columnNames, sheet };
}

export function addStoreOptions(command: Command): Command {
  return addGroup(command, "Holding rows:", [
    new Option(
      "--memory <size>",
      "stay within this, such as 1GB, by caching rows on disk (default: all there is)",
    ).argParser(parseSize),
    new Option("--cache-dir <folder>", "where that cache goes (default: the system's temporary folder)"),
  ]);
}

export function storeOptionsFrom({ memory, cacheDir }: StoreFlags): StoreOptions {
  return { memory, cacheDir };
}
