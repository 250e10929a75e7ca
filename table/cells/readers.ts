import type { ColumnRequest, Domain, TextRequest } from "../types.ts";
import { type Cell, cellText, isMissingText, isMissingValue, labelText, type Problem, parseBoolean } from "./cell.ts";
import { type DecimalMark, parseNumber } from "./number.ts";
import type { Content, Profile } from "./profile.ts";
import { readTime } from "./time.ts";

/** Turns the cells of one column into the numbers that a request asks for. */
export interface ColumnReader {
  readonly read: (cell: Cell) => number | Problem;
  /** Present where a plain decimal number means just that, so that it can be read straight from the bytes. */
  readonly plain?: {
    readonly mark: string;
    /** What is still to be done to a finite number, if anything. */
    readonly screen?: (value: number) => number | Problem;
  };
}

const orDeclare = "Correct it, or pass it to --missing if it stands for a missing value.";
const notANumber: Problem = { fault: "is not a number", fix: `${orDeclare} --recode turns a word into a number.` };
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
  const mark = decimal === "comma" ? "," : decimal === "unknown" ? "" : ".";
  const readWord = (text: string) => {
    if (content === "boolean") return parseBoolean(text) ?? notABoolean;
    if (isGarbled(text)) return undecodable;
    return readTime(text) === undefined ? notANumber : timeForNumber;
  };
  return {
    plain: { mark, screen: missing.numbers.length > 0 ? checked : undefined },
    read(cell) {
      if (typeof cell === "number") return checked(cell);
      const text = cellText(cell);
      if (missing.texts.has(text) || isMissingValue(text)) return Number.NaN;
      const value = parseNumber(text, decimal) ?? readWord(text);
      return typeof value === "number" ? checked(value) : value;
    },
  };
}

/** One spelling for each value: 1.0 is 1 and TRUE is true. Codes such as 007 and long serial numbers stay as they are. */
export function canonicalLabel(label: string, content: Content, decimal: DecimalMark): string {
  if (/^(true|false)$/i.test(label) || content === "boolean") return label.toLowerCase();
  const value = content === "number" && !/^0\d|\d{16}/.test(label) ? parseNumber(label, decimal) : undefined;
  return typeof value === "number" && Number.isFinite(value) ? String(value) : label;
}

const MOST_REMEMBERED_TEXTS = 10_000;

/** A column of labels has the same few cells again and again. */
export function remembering<Value>(read: (cell: Cell) => Value): (cell: Cell) => Value {
  const known = new Map<Cell, Value>();
  return (cell) => {
    let value = known.get(cell);
    if (value === undefined) {
      value = read(cell);
      if (known.size < MOST_REMEMBERED_TEXTS) known.set(cell, value);
    }
    return value;
  };
}

function textReader(encode: TextRequest["encode"], profile: Profile, trustText: boolean): ColumnReader {
  const { content, decimal, missing } = profile;
  const isMissing = content === "text" || content === "empty" ? isMissingText : isMissingValue;
  const codeOf = (cell: Cell): number | Problem => {
    const text = labelText(cell);
    if (!trustText && isGarbled(text)) return undecodable;
    const label = canonicalLabel(text, content, typeof cell === "number" ? "point" : decimal);
    return isMissing(text) || missing.texts.has(text) || missing.texts.has(label) ? Number.NaN : encode(label);
  };
  return { read: remembering(codeOf) };
}

const truthOf = (label: string) => (/^[01]$/.test(label) ? Number(label) : parseBoolean(label));

/** Where the two levels mean yes and no, any spelling of those will do. */
function levelReader(levels: readonly string[], profile: Profile, trustText: boolean): ColumnReader {
  const labels = levels.map((level) => canonicalLabel(labelText(level), profile.content, "point"));
  // Of two levels that this column cannot tell apart, the first stands.
  const indices = new Map(labels.map((label, index) => [label, index] as const).reverse());
  const truths = labels.map(truthOf);
  const isBoolean = truths.length === 2 && truths.includes(0) && truths.includes(1);
  const bySense = (label: string) => (isBoolean ? truths.indexOf(truthOf(label)) : -1);
  return textReader((label) => indices.get(label) ?? bySense(label), profile, trustText);
}

function confined({ read, plain }: ColumnReader, domain: Domain): ColumnReader {
  const { least = -Infinity, most = Infinity, open, whole, wanted } = domain;
  const outside: Problem = { fault: "is not allowed here", fix: wanted };
  const check = (value: number | Problem) => {
    if (typeof value !== "number" || Number.isNaN(value)) return value;
    const within = open ? value > least && value < most : value >= least && value <= most;
    return within && (!whole || Number.isInteger(value)) ? value : outside;
  };
  return {
    read: (cell) => check(read(cell)),
    plain: plain && { mark: plain.mark, screen: (value) => check(plain.screen?.(value) ?? value) },
  };
}

/** With `trustText`, a replacement character in a cell is taken to be the file's own. */
export function readerFor(request: ColumnRequest | TextRequest, profile: Profile, trustText: boolean): ColumnReader {
  if ("encode" in request) return textReader(request.encode, profile, trustText);
  const { levels, time, domain } = request;
  const reader = levels ? levelReader(levels, profile, trustText) : (time ? timeReader : numberReader)(profile);
  return domain ? confined(reader, domain) : reader;
}
