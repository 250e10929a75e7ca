import { type MessagePort, parentPort } from "node:worker_threads";
import { parquetBlocks, parquetColumns } from "./parquet-decoder.ts";
import { workbook } from "./xlsx-decoder.ts";

export interface DecoderFile {
  readonly descriptor: number;
  readonly size: number;
}

const decoders = { parquetColumns, parquetBlocks, workbook };
export type Decoders = typeof decoders;

export interface DecoderRequest {
  readonly name: keyof Decoders;
  readonly file: DecoderFile;
  readonly argument: unknown;
  /** Each message on it asks for one reply. */
  readonly port: MessagePort;
}

export type DecoderReply = IteratorResult<unknown> | { readonly failure: string };

parentPort?.on("message", ({ name, file, argument, port }: DecoderRequest) => {
  const items: AsyncIterator<unknown> = decoders[name](file, argument as never);
  port.on("message", async () => {
    const reply: DecoderReply = await items.next().catch((error: Error) => ({ failure: String(error.message) }));
    port.postMessage(reply);
  });
});
