import { closeSync } from "node:fs";
import type { BlobStore } from "../protocol/state/store.ts";
import { GaussipError } from "../shared/errors.ts";
import { defaultScratchFolder, openScratchFile, readAt, reasonFor, writeAt } from "../table/index.ts";

/** A stretch of the file. Its room is a power of two, so that it can be used again; what is not written takes no disk. */
interface Slot {
  readonly position: number;
  readonly length: number;
}

const roomFor = (length: number): number => 2 ** Math.ceil(Math.log2(length + 1));

/** Memory up to a budget, and beyond it one file without a name, which even SIGKILL cannot leave behind. */
export class ScratchStore implements BlobStore {
  private readonly items = new Map<string, Uint8Array | Slot>();
  /** Positions, by room. */
  private readonly vacant = new Map<number, number[]>();
  private spareBytes: number;
  private fileBytes = 0;
  private descriptor: number | undefined;
  /** Reads and writes keep their order, so a slot may be given out while its last reader waits. */
  private turn: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  constructor(budgetBytes = 2 ** 25) {
    this.spareBytes = budgetBytes;
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    this.release(key);
    if (bytes.length <= this.spareBytes) {
      this.spareBytes -= bytes.length;
      return void this.items.set(key, bytes);
    }
    const position = this.reserve(roomFor(bytes.length));
    this.items.set(key, { position, length: bytes.length });
    await this.onDisk((descriptor) => writeAt(descriptor, bytes, position));
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const item = this.items.get(key);
    if (item === undefined || item instanceof Uint8Array) return item;
    return this.onDisk((descriptor) => readAt(descriptor, new Uint8Array(item.length), item.position));
  }

  async delete(key: string): Promise<void> {
    this.release(key);
  }

  async keys(): Promise<string[]> {
    return [...this.items.keys()];
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.turn;
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private reserve(room: number): number {
    const position = this.vacant.get(room)?.pop() ?? this.fileBytes;
    this.fileBytes = Math.max(this.fileBytes, position + room);
    return position;
  }

  private release(key: string): void {
    const item = this.items.get(key);
    this.items.delete(key);
    if (item instanceof Uint8Array) this.spareBytes += item.length;
    else if (item) {
      const room = roomFor(item.length);
      this.vacant.set(room, [...(this.vacant.get(room) ?? []), item.position]);
    }
  }

  private async onDisk<T>(task: (descriptor: number) => Promise<T>): Promise<T | undefined> {
    if (this.isClosed) return undefined;
    const folder = defaultScratchFolder();
    const done = this.turn.then(() => {
      this.descriptor ??= openScratchFile(folder);
      return task(this.descriptor);
    });
    this.turn = done.catch(() => {});
    return done.catch((cause) => {
      const message = `Cannot keep summaries in ${folder}: ${reasonFor(cause)}. Set TMPDIR, or give --state.`;
      throw new GaussipError("system", message, { cause });
    });
  }
}
