import type { ColumnRequest, TextRequest } from "../types.ts";
import { type Cell, cellText, isMissingText, isMissingValue, type Problem, parseBoolean } from "./cell.ts";
import { parseNumber } from "./number.ts";
import type { Profile } from "./profile.ts";
import { readTime } from "./time.ts";

/** Turns the cells of one column into the numbers that a request asks for. */
export interface ColumnReader {
  read(cell: Cell): number | Problem;
  /** Present where a plain decimal number means just that, so that it can be read straight from the bytes. */
  readonly plain?: { readonly mark: string; readonly missing: readonly number[] };
}

const orDeclare = "Correct it, or pass it to --missing if it stands for a missing value.";
const notANumber: Problem = { fault: "is not a number", fix: orDeclare };
const notATime: Problem = { fault: "is not a date or time in a known spelling", fix: orDeclare };
const notABoolean: Problem = { fault: "is neither true nor false", fix: orDeclare };
const notFinite: Problem = { fault: "is not a finite number", fix: orDeclare };
const numberForTime: Problem = {
  fault: "is a plain number, where a date or time is needed",
  fix: "It could count days or seconds from any origin: save the column as dates, such as 2024-01-31 13:00.",
};
const timeForNumber: Problem = {
  fault: "is a date or time, where a number is needed",
  fix: "Save the column as numbers.",
};
export const undecodable: Problem = {
  fault: "is not valid UTF-8",
  fix: "Name the file's code page with --encoding, such as windows-1252, windows-1251, gbk, shift_jis or euc-kr.",
};

/** Decoders put U+FFFD in the place of bytes that they cannot read. */
export const isGarbled = (text: string): boolean => text.includes("\uFFFD");

function timeReader({ dateOrder, missing }: Profile): ColumnReader {
  const order = dateOrder === "open" ? undefined : dateOrder;
  return {
    read(cell) {
      if (cell !== null && typeof cell === "object") return cell.seconds;
      const text = cellText(cell);
      if (missing.texts.has(text) || isMissingValue(text)) return Number.NaN;
      return readTime(text, order) ?? (parseNumber(text, "unknown") === undefined ? notATime : numberForTime);
    },
  };
}

function numberReader({ content, decimal, missing }: Profile): ColumnReader {
  const checked = (value: number) => {
    if (missing.numbers.length > 0 && missing.numbers.includes(value)) return Number.NaN;
    return Math.abs(value) === Infinity ? notFinite : value;
  };
  const readWord = (text: string) => {
    if (content === "boolean") return parseBoolean(text) ?? notABoolean;
    if (content === "empty" && parseBoolean(text) !== undefined) return parseBoolean(text) as number;
    if (isGarbled(text)) return undecodable;
    return readTime(text) === undefined ? notANumber : timeForNumber;
  };
  return {
    plain: { mark: decimal === "comma" ? "," : decimal === "unknown" ? "" : ".", missing: missing.numbers },
    read(cell) {
      if (typeof cell === "number") return checked(cell);
      const text = cellText(cell);
      if (missing.texts.has(text) || isMissingValue(text)) return Number.NaN;
      const value = parseNumber(text, decimal) ?? readWord(text);
      return typeof value === "number" ? checked(value) : value;
    },
  };
}

const MOST_REMEMBERED_TEXTS = 10_000;

function textReader(encode: TextRequest["encode"], { missing }: Profile, trustText: boolean): ColumnReader {
  const known = new Map<Cell, number>();
  return {
    read(cell) {
      let code = known.get(cell);
      if (code !== undefined) return code;
      const text = cellText(cell).normalize("NFC");
      if (!trustText && isGarbled(text)) return undecodable;
      code = isMissingText(text) || missing.texts.has(text) ? Number.NaN : encode(text);
      if (known.size < MOST_REMEMBERED_TEXTS) known.set(cell, code);
      return code;
    },
  };
}

/** With `trustText`, a replacement character in a cell is taken to be the file's own. */
export function readerFor(request: ColumnRequest | TextRequest, profile: Profile, trustText: boolean): ColumnReader {
  if ("encode" in request) return textReader(request.encode, profile, trustText);
  if (request.levels) {
    const indices = new Map(request.levels.map((level, index) => [level.trim().normalize("NFC"), index]));
    return textReader((text) => indices.get(text) ?? -1, profile, trustText);
  }
  return (request.time ?? profile.content === "time") ? timeReader(profile) : numberReader(profile);
}
