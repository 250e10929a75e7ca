import { closeSync, mkdirSync } from "node:fs";
import { totalmem } from "node:os";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { defaultScratchFolder, openScratchFile, reasonFor, writeAt } from "../../table/index.ts";
import type { CacheHandle } from "./loaded-rows.ts";

export interface StoreOptions {
  /** Bytes that the process should stay within. By default, the machine's or the container's memory. */
  readonly memory?: number;
  /** Where rows go that do not fit. */
  readonly cacheDir?: string;
}

/** The runtime, two threads and the parser's buffers. */
const RUNTIME_BYTES = 256 * 2 ** 20;
/** A further thread: its heap, a segment from disk, and its workspace and tiles at an M of a few hundred. */
const THREAD_BYTES = 64 * 2 ** 20;

/** Rows get half of what the runtime leaves. The rest is for the model's matrices and for garbage. */
function rowBudget(memory = Math.min(totalmem(), process.constrainedMemory() || Infinity)): number {
  if (!(memory > 0)) throw inputError("The memory limit must be a positive number of bytes.");
  return Math.max(0, memory - RUNTIME_BYTES) / 2;
}

/** Threads beyond the first two may take half as much as the rows. */
export const threadsWithin = (memory?: number): number => 2 + Math.floor(rowBudget(memory) / 2 / THREAD_BYTES);

/** Such a limit is accepted, since it does keep the process as small as can be. */
export function adviceOnMemory(memory = Infinity): string | undefined {
  if (memory > RUNTIME_BYTES) return undefined;
  const runtime = `${RUNTIME_BYTES / 2 ** 20} MiB`;
  return `The runtime alone may take ${runtime}, which is all of --memory or more. Every row goes to the cache on disk.`;
}

/** Memory belongs to the process, so all its shards count against the budget together. */
let bytesHeldByProcess = 0;

/** The room that one load takes: memory while the budget lasts, and then a cache file. */
export class Storage {
  cache?: CacheHandle;
  readonly budget: number;
  private readonly folder: string;
  private bytesHeld = 0;
  private bytesReserved = 0;

  constructor({ memory, cacheDir = defaultScratchFolder() }: StoreOptions) {
    this.budget = rowBudget(memory);
    this.folder = cacheDir;
  }

  /** A larger buffer in place of `old` and with its content, or undefined if the budget has no room for one. */
  grow(old: SharedArrayBuffer, bytes: number): SharedArrayBuffer | undefined {
    if (bytesHeldByProcess + bytes > this.budget) return undefined;
    const buffer = new SharedArrayBuffer(bytes);
    new Uint8Array(buffer).set(new Uint8Array(old));
    this.account(bytes - old.byteLength);
    return buffer;
  }

  /** Sets `bytes` of the cache file aside, moves `old` to their start, and returns that position. */
  async spill(old: SharedArrayBuffer, bytes: number): Promise<number> {
    const position = this.bytesReserved;
    this.bytesReserved += bytes;
    await this.write(new Float64Array(old), position);
    this.account(-old.byteLength);
    return position;
  }

  async write(values: Float64Array, position: number): Promise<void> {
    try {
      this.cache ??= this.openCache();
      await writeAt(this.cache.descriptor, values, position);
    } catch (cause) {
      const message =
        `The rows do not fit in memory, and cannot be cached in ${this.folder}: ${reasonFor(cause)}. ` +
        "They take 8 bytes a value. Make room there, choose another folder with --cache-dir, or raise --memory.";
      throw new GaussipError("system", message, { cause });
    }
  }

  release(): void {
    this.account(-this.bytesHeld);
    if (!this.cache) return;
    Atomics.store(this.cache.closed, 0, 1);
    closeSync(this.cache.descriptor);
    this.cache = undefined;
  }

  private openCache(): CacheHandle {
    mkdirSync(this.folder, { recursive: true });
    return { descriptor: openScratchFile(this.folder), closed: new Int32Array(new SharedArrayBuffer(4)) };
  }

  private account(bytes: number): void {
    this.bytesHeld += bytes;
    bytesHeldByProcess += bytes;
  }
}
