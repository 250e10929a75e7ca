import { randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { GaussipError } from "../../shared/errors.ts";

/** Bytes by key, where a key is letters, digits and hyphens. Operations on one key take effect in the order of the calls. */
export interface BlobStore {
  /** All or nothing. The caller leaves the bytes unchanged from here on. */
  put(key: string, bytes: Uint8Array): Promise<void>;
  get(key: string): Promise<Uint8Array | undefined>;
  delete(key: string): Promise<void>;
  keys(): Promise<string[]>;
}

export class MemoryStore implements BlobStore {
  private readonly items = new Map<string, Uint8Array>();

  async put(key: string, bytes: Uint8Array): Promise<void> {
    this.items.set(key, bytes);
  }

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    if (this.items.has(key)) return false;
    this.items.set(key, bytes);
    return true;
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.items.get(key);
  }

  async delete(key: string): Promise<void> {
    this.items.delete(key);
  }

  async keys(): Promise<string[]> {
    return [...this.items.keys()];
  }
}

/** Runs the tasks of one key one after another, and words the errors of the file system. */
class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(key: string, place: string, task: () => Promise<T>): Promise<T> {
    const turn = (this.last.get(key) ?? Promise.resolve()).then(task).catch((cause: NodeJS.ErrnoException) => {
      const reason = cause.code === "ENOSPC" ? "the disk is full" : cause.message;
      throw new GaussipError("system", `Cannot keep state in ${place}: ${reason}.`, { cause });
    });
    const over = () => this.last.get(key) === tail && this.last.delete(key);
    const tail: Promise<unknown> = turn.then(over, over);
    this.last.set(key, tail);
    return turn;
  }

  async idle(): Promise<void> {
    while (this.last.size > 0) await Promise.all(this.last.values());
  }
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOENT") throw error;
}

const partialSuffix = ".gaussip-partial";

/** One file a key, in a folder that is made on the first put. What is put survives a power cut. */
export class FolderStore implements BlobStore {
  readonly folder: string;
  private readonly turns = new Turns();

  constructor(folder: string) {
    this.folder = folder;
  }

  put(key: string, bytes: Uint8Array): Promise<void> {
    const path = join(this.folder, key);
    return this.turns.take(key, this.folder, async () => {
      await makeFolder(this.folder);
      await flushed(path + partialSuffix, bytes);
      await rename(path + partialSuffix, path);
      await flushFolder(this.folder);
    });
  }

  /** False if the key is taken. Of two processes that try at once, one succeeds: a link never replaces a file. */
  create(key: string, bytes: Uint8Array): Promise<boolean> {
    const draft = join(this.folder, randomUUID() + partialSuffix);
    return this.turns.take(key, this.folder, async () => {
      await makeFolder(this.folder);
      try {
        await flushed(draft, bytes);
        await link(draft, join(this.folder, key));
        await flushFolder(this.folder);
        return true;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
        throw error;
      } finally {
        await rm(draft, { force: true });
      }
    });
  }

  get(key: string): Promise<Uint8Array | undefined> {
    return this.turns.take(key, this.folder, () => readFile(join(this.folder, key)).catch(unlessMissing));
  }

  delete(key: string): Promise<void> {
    const path = join(this.folder, key);
    return this.turns.take(key, this.folder, async () => {
      for (const file of [path, path + partialSuffix]) await rm(file, { force: true });
    });
  }

  keys(): Promise<string[]> {
    return this.turns.take("", this.folder, async () => {
      const files = (await readdir(this.folder).catch(unlessMissing)) ?? [];
      return [...new Set(files.map((file) => file.replace(partialSuffix, "")))];
    });
  }

  /** Removes what a killed process had half written. Nobody else may be writing here. */
  sweep(): Promise<void> {
    return this.turns.take("", this.folder, async () => {
      const files = (await readdir(this.folder).catch(unlessMissing)) ?? [];
      for (const file of files) if (file.endsWith(partialSuffix)) await rm(join(this.folder, file), { force: true });
    });
  }

  /** Waits for the writes that are under way. */
  close(): Promise<void> {
    return this.turns.idle();
  }
}

async function flushed(path: string, bytes?: Uint8Array): Promise<void> {
  const file = await open(path, bytes ? "w" : "r", 0o600);
  try {
    if (bytes) await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Windows cannot open a folder, and journals its changes by itself. */
async function flushFolder(path: string): Promise<void> {
  if (process.platform !== "win32") await flushed(path);
}

/** A new folder is an entry of its parent, which must reach the disk as well. */
async function makeFolder(folder: string): Promise<void> {
  const path = resolve(folder);
  const first = await mkdir(path, { recursive: true, mode: 0o700 });
  for (let made = path; first && made.length >= first.length; made = dirname(made)) await flushFolder(dirname(made));
}
