import { createHash } from "node:crypto";
import type { BigIntStats } from "node:fs";
import { type FileHandle, open, readdir, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { inputError } from "../../shared/errors.ts";
import { reasonFor } from "../../table/index.ts";
import { type Chunk, type Cursor, chunkBytes, cutLines, type Feed } from "./feed.ts";

type FileCursor = Extract<Cursor, { kind: "file" }>;

interface Entry {
  readonly path: string;
  readonly stats: BigIntStats;
}

const markBytes = 4096;
const markOf = (bytes: Buffer): string => createHash("sha256").update(bytes).digest("hex");
const nothing: Chunk = { lines: Buffer.alloc(0), torn: 0 };

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOENT") throw error;
}

async function entryAt(path: string): Promise<Entry | undefined> {
  const stats = await stat(path, { bigint: true }).catch(unlessMissing);
  return stats?.isFile() ? { path, stats } : undefined;
}

/** A file that grows, and that may be rotated by renaming or by copying and truncating, even while nobody reads it. */
export class FileFeed implements Feed {
  readonly name: string;
  readonly resumes: boolean;
  private readonly notify: (message: string) => void;
  private readonly buffer = Buffer.allocUnsafe(markBytes + chunkBytes);
  private file: FileHandle | undefined;
  private cursor: FileCursor | undefined;

  constructor(path: string, cursor: Cursor | undefined, notify: (message: string) => void) {
    this.name = path;
    this.cursor = cursor?.kind === "file" ? cursor : undefined;
    this.resumes = this.cursor !== undefined;
    this.notify = notify;
  }

  /** The lines last until the next call. */
  read(): Promise<Chunk> {
    return this.advance().catch((error: NodeJS.ErrnoException) => {
      throw error.syscall ? inputError(`Cannot read ${this.name}: ${reasonFor(error)}.`) : error;
    });
  }

  async close(): Promise<void> {
    await this.file?.close();
    this.file = undefined;
  }

  private async advance(): Promise<Chunk> {
    if (!this.file) await this.find();
    const { file, cursor } = this;
    if (!file || !cursor) return nothing;
    // A successor is looked for first, so that all that was written before it began is read below.
    const successor = await this.successorOf(file);
    const found = await this.bytesAt(file, cursor);
    if (!found) return this.close().then(() => nothing);
    const { bytes, start } = found;
    if (cursor.offset === 0 && /^(1f8b|50415231|504b0304|fffe|feff)/.test(bytes.toString("hex", 0, 4))) {
      throw inputError(
        `${this.name} is not plain UTF-8 text, which alone can be followed. Pipe it in with --follow -.`,
      );
    }
    const { lines, used, skips, torn } = cutLines(bytes.subarray(start), cursor.skips);
    if (used === 0 && successor) {
      await this.begin(successor);
      return { ...nothing, torn: Number(bytes.length > start), cursor: this.cursor };
    }
    const mark = markOf(bytes.subarray(Math.max(0, start + used - markBytes), start + used));
    this.cursor = { ...cursor, offset: cursor.offset + used, mark, skips };
    return { lines, torn, isStart: cursor.offset === 0, cursor: this.cursor };
  }

  /** The mark's bytes, and from `start` on those after the cursor. Undefined if the file no longer has that mark. */
  private async bytesAt(file: FileHandle, { offset, mark }: FileCursor) {
    const start = Math.min(offset, markBytes);
    const { bytesRead } = await file.read(this.buffer, 0, start + chunkBytes, offset - start);
    const bytes = this.buffer.subarray(0, bytesRead);
    return markOf(bytes.subarray(0, start)) === mark ? { bytes, start } : undefined;
  }

  /** Opens the file that the cursor is in, wherever in the folder it now is, or else starts on the one at the path. */
  private async find(): Promise<void> {
    const { cursor } = this;
    const current = await entryAt(this.name);
    if (cursor) {
      const same = (await this.siblings(() => true)).filter(({ stats }) => String(stats.ino) === cursor.inode);
      const copies = cursor.offset > 0 ? [...(current ? [current] : []), ...(await this.rotated()).reverse()] : [];
      for (const { path, stats } of [...same, ...copies]) {
        this.file = await open(path).catch(unlessMissing);
        this.cursor = { ...cursor, inode: String(stats.ino) };
        if (this.file && (await this.bytesAt(this.file, cursor))) return;
        await this.close();
      }
      this.cursor = cursor;
    }
    if (!current) return;
    if (cursor?.offset)
      this.notify(`${this.name} was replaced, and no copy lies beside it. Reading it from its start.`);
    await this.begin(current);
  }

  private async begin({ path }: Entry): Promise<void> {
    const file = await open(path).catch(unlessMissing);
    if (!file) return;
    await this.close();
    this.file = file;
    const inode = String((await file.stat({ bigint: true })).ino);
    this.cursor = { kind: "file", inode, offset: 0, mark: markOf(Buffer.alloc(0)), skips: false };
  }

  /** A writer may go on with a renamed file for a while, so its successor counts only once it has some bytes. */
  private async successorOf(file: FileHandle): Promise<Entry | undefined> {
    const [own, current] = [await file.stat({ bigint: true }), await entryAt(this.name)];
    if (current?.stats.ino === own.ino) return undefined;
    const later = (await this.rotated()).filter(({ stats }) => stats.ino !== own.ino && stats.mtimeNs > own.mtimeNs);
    return [...later, current].find((entry) => entry?.stats.size);
  }

  /** Those named as logrotate names them, such as `log.csv.1` and `log.csv-20240131`, the oldest first. */
  private async rotated(): Promise<Entry[]> {
    const base = basename(this.name);
    const found = await this.siblings(
      (name) => name.startsWith(base) && /^[._-][\d._-]+$/.test(name.slice(base.length)),
    );
    return found.sort((a, b) => Number(a.stats.mtimeNs - b.stats.mtimeNs));
  }

  private async siblings(matches: (name: string) => boolean): Promise<Entry[]> {
    const folder = dirname(this.name);
    const names = ((await readdir(folder).catch(unlessMissing)) ?? []).filter(matches);
    const entries = await Promise.all(names.map((name) => entryAt(join(folder, name)).catch(() => undefined)));
    return entries.filter((entry) => entry !== undefined);
  }
}
