import type { DateOrder } from "../types.ts";
import type { Problem } from "./cell.ts";

// Date.parse is of no use here: it takes the machine's time zone, and guesses at the order of day and month.

const DAY = 86_400;
const months = "january february march april may june july august september october november december".split(" ");

const clock =
  /(?:^|[t_]|,? +(?:at +)?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt)? ?([-+]\d\d(?::?\d\d)?)?$/;
const compact = /^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)/;
const weekday = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/;
const yearFirst = /^(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|[-/](\d\d)|年(\d\d?)月(\d\d?)日)$/;
const allDigits = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)$/;
const dayThenName = /^(?:(\d\d?)(?:st|nd|rd|th|\.)?[- /]?)?([a-z]{3,9})\.?,?[- /]?(\d{4}|\d\d)$/;
const nameThenDay = /^([a-z]{3,9})\.?[- ](\d\d?)(?:st|nd|rd|th)?,?[- ](\d{4})$/;

const impossible: Problem = { fault: "is not on the calendar", fix: "Correct it, or check --date-order." };
const unsettled: Problem = {
  fault: "does not show which of its numbers is the day and which the month",
  fix: "Say so with --date-order dmy or --date-order mdy (or ymd where a two-digit year comes first).",
};
const otherOrder: Problem = {
  fault: "has day and month in another order than the rest",
  fix: "Correct it, or check --date-order.",
};

function midnight(year: string, month: number, day: number): number | Problem {
  // POSIX's rule for two-digit years.
  const century = year.length > 2 ? 0 : Number(year) < 69 ? 2000 : 1900;
  const date = new Date(0);
  date.setUTCFullYear(century + Number(year), month - 1, day);
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() / 1000 : impossible;
}

function readNamedMonth(year: string, name: string, day: string): number | Problem | undefined {
  const month = months.findIndex((month) => month.startsWith(name)) + 1;
  return month === 0 ? undefined : midnight(year, month, Number(day));
}

function readDigits([, first, , second, last]: string[], order?: DateOrder): number | Problem {
  const [a, b] = [Number(first), Number(second)];
  if (order === "ymd" && last.length === 2) return midnight(first, b, Number(last));
  if (order === "dmy") return b > 12 && a <= 12 ? otherOrder : midnight(last, b, a);
  if (order === "mdy") return a > 12 && b <= 12 ? otherOrder : midnight(last, a, b);
  return a === b && last.length === 4 ? midnight(last, a, b) : unsettled;
}

function readDate(text: string, order?: DateOrder): number | Problem | undefined {
  let parts = yearFirst.exec(text);
  if (parts) return midnight(parts[1], Number(parts[3] ?? parts[5] ?? parts[6]), Number(parts[4] ?? parts[7] ?? 1));
  const date = text.replace(weekday, "");
  parts = allDigits.exec(date);
  if (parts) return readDigits(parts, order);
  parts = nameThenDay.exec(date);
  if (parts) return readNamedMonth(parts[3], parts[1], parts[2]);
  parts = dayThenName.exec(date);
  // "Mar-05" may be a day or a month.
  if (parts && (parts[1] || parts[3].length === 4)) return readNamedMonth(parts[3], parts[2], parts[1] ?? "1");
  return undefined;
}

/** Seconds from midnight UTC. */
function readClock([, hours, minutes, seconds = "0", half, , offset = "+00"]: string[]): number | Problem {
  const [hour, minute, second] = [Number(hours), Number(minutes), Number(seconds.replace(",", "."))];
  const sinceMidnight = (half ? (hour % 12) + (half === "pm" ? 12 : 0) : hour) * 3600 + minute * 60 + second;
  if (minute > 59 || second >= 61 || sinceMidnight > DAY || (half && hour > 12)) return impossible;
  const zone = Number(offset.slice(1, 3)) * 3600 + Number(offset.slice(3).replace(":", "")) * 60;
  return sinceMidnight - (offset.startsWith("-") ? -zone : zone);
}

/**
 * Seconds since 1970 for a date, a time of day or both, in any common spelling. Without an offset it is UTC.
 * Undefined when the text does not look like a time.
 */
export function readTime(text: string, order?: DateOrder): number | Problem | undefined {
  if (text.length > 64) return undefined;
  const spelled = text.toLowerCase().replace(/\s+/g, " ").replace(compact, "$1-$2-$3t$4:$5:$6");
  const time = clock.exec(spelled);
  if (!time) return readDate(spelled, order);
  const date = time.index === 0 ? 0 : readDate(spelled.slice(0, time.index), order);
  if (typeof date !== "number") return date;
  const seconds = readClock(time);
  return typeof seconds === "number" ? date + seconds : seconds;
}

export const needsDateOrder = (text: string): boolean => /^(\D+ )?\d\d?([-/.])\d\d?\2\d\d/.test(text);

/** The only order in which the text is a date. A two-digit year proves nothing: it might come first. */
export function orderShownBy(text: string): DateOrder | undefined {
  const [, first, second] = /^(?:\D+ )?(\d\d?)[-/.](\d\d?)[-/.]\d{4}/.exec(text) ?? [];
  if (Number(first) > 12 === Number(second) > 12) return undefined;
  return Number(first) > 12 ? "dmy" : "mdy";
}

/** Seconds since 1970 UTC for ISO 8601, or for another spelling that has a single reading. */
export function parseTime(text: string): number | undefined {
  const seconds = readTime(text.trim(), orderShownBy(text.trim()));
  return typeof seconds === "number" ? seconds : undefined;
}

/** ISO 8601 in UTC, to the microsecond. Midnight is written as a plain date. */
export function formatTime(seconds: number): string {
  const microseconds = Math.round((seconds - Math.floor(seconds)) * 1e6);
  const date = new Date((Math.floor(seconds) + Math.floor(microseconds / 1e6)) * 1000);
  if (Number.isNaN(date.getTime())) return String(seconds);
  const fraction = `.${String(microseconds % 1e6).padStart(6, "0")}`.replace(/\.?0*$/, "");
  return `${date.toISOString().slice(0, -5)}${fraction}Z`.replace("T00:00:00Z", "");
}
