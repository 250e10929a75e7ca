import {
  appendFileSync,
  closeSync,
  constants,
  copyFileSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readSync,
  realpathSync,
  rmSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { chainedLine, headAt, headName, headsFolder, type KeptHead, noHead, readKeptHead } from "./audit-chain.ts";

/** A line takes microseconds, so a lock that lasts this long is that of a process that has died. */
const staleLockMs = 2000;

/** Appends lines to the chain, wherever earlier runs and other processes have left it. It throws the file system's errors. */
export class AuditFile {
  readonly #file: number;
  /** Absent for a pipe, a device, or a file that may only be written. Each run then starts a chain of its own. */
  readonly #readable: { readonly file: number; readonly path: string } | undefined;
  readonly #state: string | undefined;
  #headFile: number | undefined;
  #last: Omit<KeptHead, "path"> | undefined;
  /** The end as it was at the start. A first release's file is hashed whole, which is too slow to do under the lock. */
  #opened: Omit<KeptHead, "path"> | undefined;

  constructor(path: string, state: string | undefined) {
    this.#file = openSync(path, "a", 0o600);
    this.#readable = fstatSync(this.#file).isFile() ? openToRead(path) : undefined;
    this.#state = state;
    const headPath = this.#headPath();
    this.#last = headPath === undefined ? undefined : readKeptHead(headPath);
    const { size } = fstatSync(this.#file);
    this.#opened = this.#readable && { bytes: size, head: headAt(this.#readable.file, size) };
  }

  append(entry: object): void {
    const unlock = this.#readable && lock(`${this.#readable.path}.lock`);
    try {
      const { bytes, head, torn, lost } = this.#findEnd();
      const line = chainedLine(head, { ...entry, ...(torn && { torn }), lost });
      const text = torn ? `\n${line.text}` : line.text;
      appendFileSync(this.#file, text);
      this.#last = { bytes: bytes + Buffer.byteLength(text), head: line.head };
      this.#keepHead();
    } finally {
      unlock?.();
    }
  }

  close(): void {
    for (const file of [this.#file, this.#readable?.file, this.#headFile]) if (file !== undefined) closeSync(file);
  }

  /** `lost` is a head that was written and is there no longer. The next line says so, lest it hide the cut. */
  #findEnd(): { bytes: number; head: string; torn?: boolean; lost?: string } {
    const [last, file] = [this.#last, this.#readable?.file];
    if (file === undefined) return last ?? { bytes: 0, head: noHead };
    const { size } = fstatSync(file);
    const head = size === this.#opened?.bytes ? this.#opened.head : headAt(file, size);
    this.#opened = undefined;
    const isIntact =
      !last || last.head === (size === last.bytes ? head : size > last.bytes && headAt(file, last.bytes));
    if (!isIntact) this.#setHeadAside(last);
    const end = Buffer.from("\n");
    if (size > 0) readSync(file, end, 0, 1, size - 1);
    return { bytes: size, head, torn: end.toString() !== "\n", ...(!isIntact && { lost: last.head }) };
  }

  #headPath(): string | undefined {
    return this.#readable && this.#state && join(headsFolder(this.#state), headName(this.#readable.path));
  }

  /** The head of a file that was moved away still vouches for that file. */
  #setHeadAside({ head }: Pick<KeptHead, "head">): void {
    const path = this.#headPath();
    if (path !== undefined && readKeptHead(path)) copyFileSync(path, `${path}-${head.slice(0, 16)}`);
  }

  /** In place and at one length, so that it costs one write. */
  #keepHead(): void {
    const path = this.#headPath();
    if (path === undefined || this.#state === undefined) return;
    if (this.#headFile === undefined) {
      mkdirSync(headsFolder(this.#state), { recursive: true, mode: 0o700 });
      this.#headFile = openSync(path, constants.O_WRONLY | constants.O_CREAT, 0o600);
    }
    const text = JSON.stringify({ path: this.#readable?.path, ...this.#last });
    writeSync(this.#headFile, `${text}${" ".repeat(16 - String(this.#last?.bytes).length)}\n`, 0);
  }
}

function openToRead(path: string) {
  try {
    return { path: realpathSync(path), file: openSync(path, "r") };
  } catch {
    return undefined;
  }
}

/** Gives the way to unlock. In a folder that takes no new file, there is no lock. */
function lock(path: string): (() => void) | undefined {
  const unlock = () => rmSync(path, { force: true });
  for (;;) {
    try {
      closeSync(openSync(path, "wx", 0o600));
      return unlock;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") return undefined;
    }
    const held = lstatSync(path, { throwIfNoEntry: false });
    if (held && Math.abs(Date.now() - held.mtimeMs) > staleLockMs) unlock();
    else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  }
}
