import { createRequire } from "node:module";
import { MessageChannel, type MessagePort, Worker } from "node:worker_threads";
import { fileError, quote, TableError } from "../../errors.ts";
import type { Source } from "../../source.ts";
import type { DecoderReply, DecoderRequest, Decoders } from "./decoder-thread.ts";

type ItemOf<Name extends keyof Decoders> = ReturnType<Decoders[Name]> extends AsyncIterable<infer Item> ? Item : never;

/** Long enough to serve a folder of files with one thread, which then gives its memory back. */
const IDLE_MS = 500;

let thread: Worker | undefined;
let streams = 0;
let idleTimer: NodeJS.Timeout | undefined;

function acquireThread(): Worker {
  streams++;
  clearTimeout(idleTimer);
  if (thread) return thread;
  const path = createRequire(import.meta.url).resolve("#built/table/formats/binary/decoder-thread.js");
  const started = new Worker(path, { execArgv: [] });
  const forget = () => {
    if (thread === started) thread = undefined;
  };
  // If it dies, its ports close, and each stream reports that.
  started.on("error", forget).on("exit", forget).unref();
  thread = started;
  return started;
}

function releaseThread(): void {
  if (--streams > 0) return;
  idleTimer = setTimeout(() => {
    void thread?.terminate();
    thread = undefined;
  }, IDLE_MS).unref();
}

const stopped = { failure: "the decoder stopped, perhaps for lack of memory" };

/** Asks for one reply at a time. A port that closed between two requests would take the next in silence. */
function puller(port: MessagePort): () => Promise<DecoderReply> {
  let isClosed = false;
  let settle = (_: DecoderReply) => {};
  port.once("close", () => {
    isClosed = true;
    settle(stopped);
  });
  return () =>
    new Promise((resolve) => {
      if (isClosed) return resolve(stopped);
      settle = resolve;
      port.once("message", resolve).postMessage("next");
    });
}

/**
 * Streams what a decoder yields. Binary formats are decoded in large synchronous pieces, so they run in another
 * thread, one item ahead of the caller.
 */
export async function* decodeOffThread<Name extends keyof Decoders>(
  name: Name,
  source: Source,
  argument: Parameters<Decoders[Name]>[1],
): AsyncGenerator<ItemOf<Name>> {
  const file = await source.open().catch((cause) => Promise.reject(fileError("read", source.name, cause)));
  const { port1: port, port2 } = new MessageChannel();
  try {
    const request: DecoderRequest = {
      name,
      file: { descriptor: file.descriptor, size: source.size },
      argument,
      port: port2,
    };
    acquireThread().postMessage(request, [port2]);
    const pull = puller(port);
    for (let ahead = pull(); ; ) {
      const reply = await ahead;
      if ("failure" in reply) throw damagedFile(source.name, name, reply.failure);
      if (reply.done) return;
      ahead = pull();
      yield reply.value as ItemOf<Name>;
    }
  } finally {
    port.close();
    releaseThread();
    await file.close();
  }
}

/** A decoder's own words may quote the file, so they stay out of the public message. */
function damagedFile(path: string, decoder: keyof Decoders, failure: string): TableError {
  const summary = `Cannot read ${path} as ${decoder === "workbook" ? "an xlsx workbook" : "Parquet"}`;
  const advice = "It may be cut short, damaged or of another format.";
  return new TableError(`${summary}: ${quote(failure)}. ${advice}`, { publicMessage: `${summary}. ${advice}` });
}
