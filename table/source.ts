import { createReadStream, read, type Stats } from "node:fs";
import { open, stat } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { promisify } from "node:util";
import { createGunzip } from "node:zlib";
import { fileError, reasonFor, TableError } from "./errors.ts";
import { defaultScratchFolder, openScratchFile, writeAt } from "./scratch.ts";

/** Small enough that the slowest way of parsing a chunk takes some tens of milliseconds. */
export const CHUNK_BYTES = 128 * 1024;

/** Each read waits its turn on another thread, so reads are larger than chunks. */
const READ_BYTES = 8 * CHUNK_BYTES;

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

const readPart = promisify(read);

/** Node takes the length of a read as a signed 32-bit number. */
const LONGEST_READ = 2 ** 31 - 1;

/** Fills `bytes` from `position` on. */
export async function readAt<Bytes extends Uint8Array>(
  descriptor: number,
  bytes: Bytes,
  position: number,
): Promise<Bytes> {
  for (let done = 0; done < bytes.length; ) {
    const length = Math.min(bytes.length - done, LONGEST_READ);
    const { bytesRead } = await readPart(descriptor, bytes, done, length, position + done);
    if (bytesRead === 0) throw new Error("it ends sooner than it should");
    done += bytesRead;
  }
  return bytes;
}

/** The bytes as stored. Two buffers take turns, one being filled while the caller has the other, so copy what you keep. */
export async function* storedChunks(source: Source, chunkBytes = READ_BYTES): AsyncGenerator<Buffer> {
  const buffers = [0, 1].map(() => Buffer.allocUnsafe(Math.min(chunkBytes, source.size)));
  let file: OpenFile | undefined;
  let ahead: Promise<Buffer> | undefined;
  try {
    file = await source.open();
    const { descriptor } = file;
    const fetch = (index: number) => {
      const position = index * chunkBytes;
      return readAt(descriptor, buffers[index % 2].subarray(0, Math.max(0, source.size - position)), position);
    };
    ahead = fetch(0);
    for (let index = 0; index * chunkBytes < source.size; index++) {
      const chunk: Buffer = await ahead;
      ahead = fetch(index + 1);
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

async function* copiesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

function gunzipped(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const packed = Readable.from(copiesOf(chunks), { objectMode: false });
  // A failure anywhere in the pipeline surfaces in whoever reads its end.
  return pipeline(packed, createGunzip({ chunkSize: 2 * CHUNK_BYTES }), () => {});
}

export async function firstBytes(source: Source): Promise<Buffer> {
  for await (const chunk of storedChunks(source, 16)) return chunk;
  return Buffer.alloc(0);
}

/** The bytes, unpacked if they are gzipped, whatever the file is called. A chunk lasts until the next is asked for. */
export async function* contentChunks(source: Source): AsyncGenerator<Buffer> {
  const [first, second] = await firstBytes(source);
  try {
    const stored = storedChunks(source);
    for await (const bytes of first === 0x1f && second === 0x8b ? gunzipped(stored) : stored) {
      for (let start = 0; start < bytes.length; start += CHUNK_BYTES) yield bytes.subarray(start, start + CHUNK_BYTES);
    }
  } catch (cause) {
    throw fileError("read", source.name, cause);
  }
}
