import { brotliDecompressSync, gunzipSync } from "node:zlib";
import type { AsyncBuffer, Compressors, DecodedArray, ParquetParsers, SchemaElement } from "hyparquet";
import { type Cell, type Instant, toCell } from "../../cells/cell.ts";
import { readAt } from "../../source.ts";
import { batchRowsFor } from "../sheet.ts";
import type { DecoderFile } from "./decoder-thread.ts";

/** A stretch of one column. Typed arrays cross between threads many times faster than arrays of cells. */
export interface Stretch {
  /** With "cells", each value is an index into `cells`. NaN is a missing value. */
  readonly kind: "numbers" | "times" | "cells";
  readonly values: Float64Array;
  readonly cells: readonly Cell[];
}

export interface Block {
  readonly rows: number;
  readonly stretches: readonly Stretch[];
}

class Timestamp implements Instant {
  readonly seconds: number;

  constructor(ticks: bigint, perSecond: bigint) {
    this.seconds = Number(ticks / perSecond) + Number(ticks % perSecond) / Number(perSecond);
  }
}

const timestamps = (perSecond: bigint) => (ticks: bigint) => new Timestamp(ticks, perSecond);
const parsers: Partial<ParquetParsers> = {
  timestampFromMilliseconds: timestamps(1000n),
  timestampFromMicroseconds: timestamps(1_000_000n),
  timestampFromNanoseconds: timestamps(1_000_000_000n),
};

/** The package's own gzip skips the checksum, and so turns one changed bit into a page of wrong numbers. */
const checkedCompressors: Compressors = {
  GZIP: (page, length) => gunzipSync(page, { maxOutputLength: Math.max(length, 1) }),
  BROTLI: (page, length) => brotliDecompressSync(page, { maxOutputLength: Math.max(length, 1) }),
};

/** hyparquet throws on these, or on a cell of them, and the sample takes in every column. They are read as they lie. */
const unparsed = new Set(["JSON", "BSON", "INTERVAL", "GEOMETRY", "GEOGRAPHY"]);

function readable(element: SchemaElement): SchemaElement {
  const { converted_type, logical_type } = element;
  // hyparquet scales a decimal only by the older of its two annotations.
  if (logical_type?.type === "DECIMAL") return { ...element, converted_type: "DECIMAL", scale: logical_type.scale };
  const isUnparsed = unparsed.has(converted_type ?? logical_type?.type ?? "");
  return isUnparsed ? { ...element, converted_type: undefined, logical_type: undefined } : element;
}

function bufferOver({ descriptor, size }: DecoderFile): AsyncBuffer {
  return {
    byteLength: size,
    slice: async (start, end = size) =>
      (await readAt(descriptor, new Uint8Array(Math.min(end, size) - start), start)).buffer,
  };
}

function stretchOf(data: DecodedArray, start: number, end: number): Stretch {
  const values = new Float64Array(end - start);
  let kind: Stretch["kind"] = "numbers";
  for (let row = start; row < end; row++) {
    const value: unknown = data[row];
    const cell = value instanceof Timestamp ? value : toCell(value);
    if (cell === null || typeof cell === "number") values[row - start] = cell ?? Number.NaN;
    else if (typeof cell !== "object") return dictionaryOf(data, start, end);
    else {
      kind = "times";
      values[row - start] = cell.seconds;
    }
  }
  return { kind, values, cells: [] };
}

function dictionaryOf(data: DecodedArray, start: number, end: number): Stretch {
  const values = new Float64Array(end - start);
  const indices = new Map<unknown, number>();
  for (let row = start; row < end; row++) {
    const index = indices.get(data[row]) ?? indices.size;
    if (index === indices.size) indices.set(data[row], index);
    values[row - start] = index;
  }
  return { kind: "cells", values, cells: [...indices.keys()].map(toCell) };
}

export async function* parquetColumns(file: DecoderFile, _: undefined): AsyncGenerator<string> {
  const { parquetMetadataAsync, parquetSchema } = await import("hyparquet");
  for (const { element } of parquetSchema(await parquetMetadataAsync(bufferOver(file))).children) yield element.name;
}

/** The first `rowLimit` rows of some columns. One row group is in memory at a time. */
export async function* parquetBlocks(
  file: DecoderFile,
  { columns, rowLimit }: { columns: string[]; rowLimit: number },
): AsyncGenerator<Block> {
  const [{ parquetMetadataAsync, parquetScan }, { compressors }] = await Promise.all([
    import("hyparquet"),
    import("hyparquet-compressors"),
  ]);
  const metadata = await parquetMetadataAsync(bufferOver(file));
  const scan = await parquetScan({
    file: bufferOver(file),
    metadata: { ...metadata, schema: metadata.schema.map(readable) },
    columns,
    compressors: { ...compressors, ...checkedCompressors },
    parsers,
  });
  const blockRows = batchRowsFor(columns.length);
  for (const range of scan.ranges.filter(({ rowStart }) => rowStart < rowLimit)) {
    const [rowStart, rowEnd] = [range.rowStart, Math.min(range.rowEnd, rowLimit)];
    const data: DecodedArray[] = [];
    for (const column of columns) data.push(await scan.readColumn({ column, rowStart, rowEnd }));
    if (data.some(({ length }) => length !== rowEnd - rowStart))
      throw new Error("a column has the wrong number of rows");
    for (let start = 0; start < rowEnd - rowStart; start += blockRows) {
      const end = Math.min(start + blockRows, rowEnd - rowStart);
      yield { rows: end - start, stretches: data.map((column) => stretchOf(column, start, end)) };
    }
  }
}
