import type { Problem } from "./cell.ts";

/**
 * What is known of a column's decimal mark. "unproven point" reads 1.234 in the usual way but will not call the
 * comma in 1,234 a thousands separator. "unknown" takes only numbers that have a single reading.
 */
export type DecimalMark = "point" | "comma" | "unproven point" | "unknown";

/** The value under each decimal mark, where the text is well formed under it. */
export interface Readings {
  readonly point?: number;
  readonly comma?: number;
}

const plain = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
// Groups of two before the last are the Indian way: 12,34,567.
const withPoint = /^(\d+|[1-9]\d{0,2}(?:([, '’])\d{3})(?:\2\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})?(\.\d*)?(e[-+]?\d+)?$/;
const withComma = /^(\d+|[1-9]\d{0,2}(?:([. '’])\d{3})(?:\2\d{3})*)?(,\d+)?(e[-+]?\d+)?$/;

function readUnsigned(text: string, pattern: RegExp): number | undefined {
  const [, whole = "", , fraction = "", exponent = ""] = pattern.exec(text) ?? [];
  if (whole === "" && fraction.length < 2) return undefined;
  return Number(`${whole.replace(/\D/g, "")}.${fraction.slice(1)}${exponent}`);
}

/** Reads a number as people and spreadsheets write it: 1 234,5 or (12.5) or 12.5- or $3 or 40% or 1.5D+03. */
export function readingsOf(text: string): Readings {
  let digits = text
    .replace(/[²³¹⁰-₟]/g, "?") // Normalizing would turn 10² into 102.
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[−–]/g, "-")
    .replace(/^([-+(]?)[$€£¥₹] ?| ?[$€£¥₹]$/, "$1")
    .replace(/(?<=\d)d(?=[-+]\d+$)/, "e")
    .replace(/^\((.*)\)$|^(.*)-$/, "-$1$2")
    .replace(/ ?%$/, "e-2");
  const sign = digits.startsWith("-") ? -1 : 1;
  digits = digits.replace(/^[-+]/, "");
  if (/^(inf|infinity|∞)$/.test(digits)) return { point: sign * Infinity, comma: sign * Infinity };
  const [point, comma] = [withPoint, withComma].map((pattern) => readUnsigned(digits, pattern));
  return { point: point === undefined ? point : sign * point, comma: comma === undefined ? comma : sign * comma };
}

/** The decimal mark that the text proves, "either" for a number that proves none, or undefined for no number. */
export function markShownBy(text: string): "point" | "comma" | "either" | undefined {
  if (plain.test(text)) return /^[-+]?(\d+|[1-9]\d{0,2}\.\d{3})(e[-+]?\d+)?$/i.test(text) ? "either" : "point";
  if (!/\d|inf|∞|[０-９]/i.test(text)) return undefined;
  const { point, comma } = readingsOf(text);
  if (point === undefined) return comma === undefined ? undefined : "comma";
  return comma === undefined ? "point" : "either";
}

const settleIt = "Say which is meant with --decimal point or --decimal comma.";
const ambiguous: Problem = { fault: "could have a decimal mark or a thousands separator", fix: settleIt };
const otherMark: Problem = {
  fault: "does not use the decimal mark of the rows before it",
  fix: "Correct it, or name the file's mark with --decimal point or --decimal comma.",
};

/** Undefined when the text is no number at all. The value may be infinite. */
export function parseNumber(text: string, mark: DecimalMark): number | Problem | undefined {
  if ((mark === "point" || mark === "unproven point") && plain.test(text)) return Number(text);
  const { point, comma } = readingsOf(text);
  if (point === undefined && comma === undefined) return undefined;
  if (mark === "point") return point ?? otherMark;
  if (mark === "comma") return comma ?? otherMark;
  if (point !== undefined && comma !== undefined) return point === comma ? point : ambiguous;
  return mark === "unknown" ? (point ?? comma) : (point ?? otherMark);
}
