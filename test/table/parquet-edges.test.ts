import { brotliCompressSync, gzipSync } from "node:zlib";
import { parquetWriteBuffer } from "hyparquet-writer";
import { expect, test } from "vitest";
import { openTable } from "../../table/index.ts";
import { range } from "../support/data.ts";
import { rowsOf, scratch } from "./helpers.ts";

const { save } = scratch();
const threads = [];
process.on("worker", (thread) => threads.push(thread));
const x = range(1000).map(Math.sin);
const compressors = { GZIP: (page) => gzipSync(page), BROTLI: (page) => brotliCompressSync(page) };
const parquet = (options) => Buffer.from(parquetWriteBuffer({ columnData: [{ name: "x", data: x }], ...options }));

test.each(["GZIP", "BROTLI"])("%s pages are read", async (codec) => {
  expect((await rowsOf(save(parquet({ codec, compressors })))).flat()).toEqual(x);
});

test("one changed bit in a gzip page is refused", async () => {
  const bytes = parquet({ codec: "GZIP", compressors });
  bytes[3000] ^= 16;
  await expect(rowsOf(save(bytes))).rejects.toThrow("as Parquet");
});

test("a column of intervals or BSON spoils no other, and a decimal needs only its newer annotation", async () => {
  const columns = [
    [{ name: "span", type: "FIXED_LEN_BYTE_ARRAY", type_length: 12, converted_type: "INTERVAL" }, new Uint8Array(12)],
    [{ name: "document", type: "BYTE_ARRAY", converted_type: "BSON" }, Uint8Array.of(5, 0, 0, 0, 0)],
    [{ name: "price", type: "INT32", logical_type: { type: "DECIMAL", precision: 9, scale: 2 } }, 125],
  ];
  const elements = columns.map(([element]) => ({ ...element, repetition_type: "REQUIRED" }));
  const schema = [{ name: "root", num_children: columns.length }, ...elements];
  const columnData = columns.map(([{ name }, cell]) => ({ name, data: [cell] }));
  expect(await rowsOf(save(parquet({ schema, columnData, statistics: false })), ["price"])).toEqual([[1.25]]);
});

test("encrypted Parquet is named", async () => {
  await expect(openTable(save("PARE\0\0\0\0PARE"))).rejects.toThrow("is encrypted Parquet");
});

test("a decoder that dies while its reader is busy fails the read", async () => {
  const table = await openTable(save(parquet({ rowGroupSize: 100 })));
  const reading = async () => {
    for await (const _ of table.read([{ name: "x" }])) {
      await new Promise((resolve) => setTimeout(resolve, 100));
      await threads.at(-1).terminate();
    }
  };
  await expect(reading()).rejects.toThrow("the decoder stopped");
});
