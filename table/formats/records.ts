import { createRequire } from "node:module";
import type Papa from "papaparse";
import type { Row } from "./rows.ts";
import { CR, HASH, LF, type Lines, QUOTE, SPACE, TAB } from "./text-window.ts";

export interface TextRecord extends Row {
  readonly cells: readonly string[];
  /** A quote closes in mid-cell, so the cells cannot be trusted. */
  readonly malformed?: boolean;
}

// Loaded at the first quote. Unlike `import`, `require` does not first scan all of a CommonJS package for exports.
const loadPapa = (): typeof Papa => createRequire(import.meta.url)("papaparse");

/** Cuts lines into records, which may span lines inside quotes, and records into cells. */
export class RecordReader {
  private readonly delimiter: string;
  /**
   * Undocumented, so package.json pins the version. `Papa.parse` would build a streamer and a parser for each record,
   * and drop a U+FEFF that starts one.
   */
  private parser?: Papa.Parser;

  /** A space as the delimiter stands for any run of spaces and tabs. */
  constructor(delimiter: string) {
    this.delimiter = delimiter;
  }

  /** Undefined, with `lines` unmoved, when the record does not end within them. */
  next(lines: Lines): TextRecord | undefined {
    const { at, line } = lines;
    const end = at < lines.end ? this.recordEnd(lines) : -1;
    if (end < 0) return undefined;
    const text = lines.bytes.toString("utf8", at, end);
    lines.passLineEnd(end);
    if (!text.includes('"') || text.startsWith("# ")) {
      return { line, cells: this.delimiter === " " ? text.trim().split(/[ \t]+/) : text.split(this.delimiter) };
    }
    lines.line += text.match(/\r\n?|\n/g)?.length ?? 0;
    return { line, ...this.splitQuoted(text) };
  }

  private recordEnd(lines: Lines): number {
    const { bytes, at: start, end } = lines;
    if (bytes[start] === HASH && bytes[start + 1] === SPACE) return lines.lineEnd(start);
    const delimiter = this.delimiter.charCodeAt(0);
    // A quote opens at the start of a cell, or reopens as the second of a doubled pair. Elsewhere it is an inch mark.
    let mayOpen = true;
    for (let at = start; ; at++) {
      const byte = bytes[at];
      if (byte === LF || byte === CR) return at;
      if (byte === QUOTE && mayOpen) {
        at = bytes.indexOf(QUOTE, at + 1);
        if (at < 0 || at >= end) return -1;
      } else {
        mayOpen = byte === delimiter || (byte === TAB && delimiter === SPACE) || (mayOpen && byte === SPACE);
      }
    }
  }

  private splitQuoted(text: string): Omit<TextRecord, "line"> {
    const { delimiter } = this;
    this.parser ??= new (loadPapa().Parser)({ delimiter, newline: "\n" });
    const { data, errors }: Papa.ParseResult<string[]> = this.parser.parse(this.withoutPadding(text), 0, false);
    return {
      cells: data[0].map((cell) => cell.replace(/\r\n?/g, "\n")),
      malformed: errors.length > 0 || data.length > 1,
    };
  }

  /** Papa Parse sees a quote only right after a single delimiter. */
  private withoutPadding(text: string): string {
    const quoted = (match: string) => match.startsWith('"');
    if (this.delimiter === " ") return text.trim().replace(/"[^"]*"|[ \t]+/g, (match) => (quoted(match) ? match : " "));
    if (!text.includes(' "') && !text.endsWith(" ")) return text;
    return text.replace(/"[^"]*"| +/g, (match, at: number) => {
      const [before = this.delimiter, after] = [text[at - 1], text[at + match.length]];
      return !quoted(match) && (before === this.delimiter || after === undefined) ? "" : match;
    });
  }
}
