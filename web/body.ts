import type { IncomingMessage } from "node:http";
import Papa from "papaparse";
import { formatBytes, formatCount } from "../shared/text.ts";
import type { ColumnArrays } from "../table/index.ts";
import { HttpError } from "./http.ts";

/** What one request may hold. */
export interface Limits {
  readonly bytes: number;
  readonly rows: number;
}

/** The bodies of all requests under way may together be this many times the limit for one. */
const bodiesHeld = 8;
const mostRequests = 256;

/** Reads request bodies, within a budget that all of them share. */
export class Intake {
  readonly #limit: number;
  readonly #held = new Map<IncomingMessage, number>();

  constructor({ bytes }: Limits) {
    this.#limit = bytes;
  }

  /** The body counts against the budget until `use` is done with it. */
  async read(request: IncomingMessage, use: (text: string) => Promise<void>): Promise<void> {
    try {
      this.#hold(request, Number(request.headers["content-length"] ?? 0));
      await use(decode(await this.#collect(request)));
    } finally {
      this.#held.delete(request);
    }
  }

  /** What follows a refusal is read and thrown away, since a client that is cut off would not see the reason. */
  #collect(request: IncomingMessage): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    return new Promise((resolve, reject) => {
      const take = (chunk: Buffer) => {
        size += chunk.length;
        try {
          if (size > (this.#held.get(request) ?? 0)) this.#hold(request, size);
          chunks.push(chunk);
        } catch (error) {
          chunks.length = 0;
          request.off("data", take);
          reject(error);
        }
      };
      request.on("data", take).on("end", () => resolve(Buffer.concat(chunks)));
      request.on("error", () => reject(new HttpError(400, "The body was cut short.")));
    });
  }

  #hold(request: IncomingMessage, bytes: number): void {
    if (bytes > this.#limit) {
      throw new HttpError(413, `The body is over ${formatBytes(this.#limit)}. Send it in parts, or raise --max-body.`);
    }
    let total = 0;
    for (const each of this.#held.set(request, bytes).values()) total += each;
    if (total > bodiesHeld * this.#limit || this.#held.size > mostRequests) {
      throw new HttpError(503, "The server is busy. Try again in a moment.", { "Retry-After": "1" });
    }
  }
}

function decode(body: Buffer): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(body);
  } catch {
    throw new HttpError(400, "The body must be text in UTF-8, not compressed.");
  }
}

function checkSize(rows: number, columns: number, limits: Limits): void {
  if (rows === 0 || columns === 0) throw new HttpError(400, "The body holds no rows.");
  if (rows > limits.rows) {
    throw new HttpError(
      413,
      `There are over ${formatCount(limits.rows)} rows. Send them in parts, or raise --max-rows.`,
    );
  }
  // Rows whose keys all differ would make a table far larger than their text.
  if (rows * columns > limits.bytes / 2) throw new HttpError(413, "The rows have too many different keys.");
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

const isRows = (value: unknown): value is Record<string, unknown>[] => Array.isArray(value) && value.every(isObject);

/** From a list of rows, bare or under "rows"; from one row; or from columns by name. */
export function columnsOfJson(text: string, limits: Limits): ColumnArrays {
  const columns = arrange(parseJson(text), limits);
  const nested = Object.keys(columns).find((name) => columns[name].some((cell) => typeof cell === "object" && cell));
  if (nested === undefined) return columns as ColumnArrays;
  throw new HttpError(400, `${JSON.stringify(nested)} holds a list or an object where a single value belongs.`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new HttpError(400, `The body is not JSON: ${(error as Error).message}.`);
  }
}

function arrange(body: unknown, limits: Limits): Record<string, unknown[]> {
  if (isRows(body)) {
    const names = [...new Set(body.flatMap(Object.keys))];
    checkSize(body.length, names.length, limits);
    const column = (name: string) => body.map((row) => (Object.hasOwn(row, name) ? row[name] : null));
    return Object.fromEntries(names.map((name) => [name, column(name)]));
  }
  if (!isObject(body)) throw new HttpError(400, 'Send rows as [{"x": 1}, {"x": 2}], or columns as {"x": [1, 2]}.');
  if (isRows(body.rows)) return arrange(body.rows, limits);
  const columns = Object.values(body);
  if (!columns.every(Array.isArray)) return arrange([body], limits);
  checkSize(columns[0]?.length ?? 0, columns.length, limits);
  return body as Record<string, unknown[]>;
}

/** From a header and rows. The header shows whether commas, semicolons or tabs part the cells. */
export function columnsOfCsv(text: string, limits: Limits): ColumnArrays {
  const delimiter = /[,;\t]/.exec(/^.*/.exec(text.trimStart().replace(/"[^"]*"/g, ""))?.[0] ?? "")?.[0] ?? ",";
  const { data, errors } = Papa.parse<string[]>(text.replace(/^[\r\n]+/, "").replace(/\r?\n$/, ""), {
    delimiter,
    preview: limits.rows + 2,
  });
  if (errors.length > 0) throw new HttpError(400, `Row ${errors[0].row} of the CSV has a stray or open quote.`);
  const [names = [], ...rows] = data;
  checkSize(rows.length, names.length, limits);
  if (new Set(names).size < names.length) throw new HttpError(400, "The CSV's header names a column twice.");
  const ragged = rows.findIndex((cells) => cells.length !== names.length && cells.join() !== "");
  if (ragged >= 0) {
    const counts = `${rows[ragged].length} cells where the header has ${names.length}`;
    throw new HttpError(400, `Row ${ragged + 1} of the CSV has ${counts}.`);
  }
  return Object.fromEntries(names.map((name, column) => [name, rows.map((cells) => cells[column] ?? "")]));
}
