import { createReadStream, read, type Stats } from "node:fs";
import { open, stat } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { promisify } from "node:util";
import { createGunzip } from "node:zlib";
import { fileError, reasonFor, TableError } from "./errors.ts";
import { defaultScratchFolder, openScratchFile, writeAt } from "./scratch.ts";

/** Small enough that the slowest way of parsing a chunk takes some tens of milliseconds. */
export const CHUNK_BYTES = 128 * 1024;

export interface OpenFile {
  readonly descriptor: number;
  close(): Promise<void>;
}

/** Bytes that can be read any number of times, and are the same each time. */
export interface Source {
  readonly name: string;
  readonly size: number;
  open(): Promise<OpenFile>;
}

function fileSource(path: string, first: Stats): Source {
  return {
    name: path,
    size: first.size,
    async open() {
      const now = await stat(path);
      if (now.size !== first.size || now.mtimeMs !== first.mtimeMs) {
        throw new TableError(`${path} has changed since it was opened. Start again, on a copy if it is still growing.`);
      }
      const handle = await open(path);
      return { descriptor: handle.fd, close: () => handle.close() };
    },
  };
}

/** A pipe can be read only once, so its bytes go to a scratch file that lasts as long as the process. */
async function spool(name: string, stream: AsyncIterable<Buffer>): Promise<Source> {
  const folder = defaultScratchFolder();
  try {
    const descriptor = openScratchFile(folder);
    let size = 0;
    for await (const chunk of stream) {
      await writeAt(descriptor, chunk, size);
      size += chunk.length;
    }
    return { name, size, open: async () => ({ descriptor, close: async () => {} }) };
  } catch (cause) {
    throw new TableError(`Cannot copy ${name} to ${folder}: ${reasonFor(cause)}. Set TMPDIR to another folder.`, {
      cause,
    });
  }
}

let standardInput: Promise<Source> | undefined;

export async function openSource(path: string): Promise<Source> {
  if (path === "-") {
    if (process.stdin.isTTY) throw new TableError('"-" stands for standard input, but nothing is piped into it.');
    standardInput ??= spool("standard input", process.stdin);
    return standardInput;
  }
  const stats = await stat(path).catch((cause) => Promise.reject(fileError("read", path, cause)));
  return stats.isFile() ? fileSource(path, stats) : spool(path, createReadStream(path));
}

export async function readAt(descriptor: number, start: number, end: number): Promise<Buffer<ArrayBuffer>> {
  const bytes = Buffer.allocUnsafeSlow(end - start);
  for (let done = 0; done < bytes.length; ) {
    const { bytesRead } = await promisify(read)(descriptor, bytes, done, bytes.length - done, start + done);
    if (bytesRead === 0) throw new Error("it ends sooner than it should");
    done += bytesRead;
  }
  return bytes;
}

/** The bytes as stored. Each chunk is fetched while the caller works on the one before. */
export async function* storedChunks(source: Source, chunkBytes = CHUNK_BYTES): AsyncGenerator<Buffer> {
  let file: OpenFile | undefined;
  let ahead: Promise<Buffer> | undefined;
  try {
    file = await source.open();
    const { descriptor } = file;
    const fetch = (start: number) =>
      readAt(descriptor, start, Math.max(start, Math.min(start + chunkBytes, source.size)));
    ahead = fetch(0);
    for (let start = 0; start < source.size; start += chunkBytes) {
      const chunk: Buffer = await ahead;
      ahead = fetch(start + chunkBytes);
      ahead.catch(() => {}); // It is reported when its turn comes.
      yield chunk;
    }
  } catch (cause) {
    throw fileError("read", source.name, cause);
  } finally {
    await ahead?.catch(() => {});
    await file?.close();
  }
}

export async function firstBytes(source: Source): Promise<Buffer> {
  for await (const chunk of storedChunks(source, 16)) return chunk;
  return Buffer.alloc(0);
}

/** The bytes, unpacked if they are gzipped, whatever the file is called. */
export async function* contentChunks(source: Source): AsyncGenerator<Buffer> {
  const [first, second] = await firstBytes(source);
  if (first !== 0x1f || second !== 0x8b) return yield* storedChunks(source);
  try {
    const stored = Readable.from(storedChunks(source), { objectMode: false });
    yield* pipeline(stored, createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
  } catch (cause) {
    throw fileError("read", source.name, cause);
  }
}
