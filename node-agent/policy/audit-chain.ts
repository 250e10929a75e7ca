// A line ends in `,"chain":"HASH"}`. HASH is the SHA-256 of the hash before it, in hex, and then the line up to that comma.
import { createHash } from "node:crypto";
import { readFileSync, readSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";

/** What the first line follows. */
export const noHead = "";

const chainEnd = /^,"chain":"([0-9a-f]{64})"\}$/;
const chainEndBytes = ',"chain":""}'.length + 64;

const hashAfter = (head: string, text: Uint8Array | string): string =>
  createHash("sha256").update(head).update(text).digest("hex");

export function chainedLine(head: string, entry: object): { text: string; head: string } {
  const start = JSON.stringify(entry).slice(0, -1);
  const chain = hashAfter(head, start);
  return { text: `${start},"chain":"${chain}"}\n`, head: chain };
}

export const chainIn = (line: Buffer): string | undefined =>
  chainEnd.exec(line.subarray(-chainEndBytes).toString("latin1"))?.[1];

export const follows = (head: string, line: Buffer): boolean =>
  chainIn(line) === hashAfter(head, line.subarray(0, -chainEndBytes));

/** A line with no hash of its own, such as a torn one or the first release's, counts whole, and so the next covers it. */
export const headAfter = (head: string, line: Buffer): string => chainIn(line) ?? hashAfter(head, line);

export interface Line {
  readonly bytes: Buffer;
  readonly number: number;
  /** False for a last line that has no line end. */
  readonly isWhole: boolean;
}

const chunkBytes = 2 ** 16;
/** The rest of a longer line is passed over, which bounds the memory for any file. */
const longestLine = 2 ** 25;

/** The lines that are not blank, from `start` to `end`, or else from where the file or pipe stands. */
export function* linesIn(file: number, start?: number, end = Infinity): Generator<Line> {
  let [pieces, held, number]: [Buffer[], number, number] = [[], 0, 0];
  function* finish(isWhole: boolean): Generator<Line> {
    const bytes = withoutPadding(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
    [pieces, held] = [[], 0];
    number++;
    if (bytes.length > 0) yield { bytes, number, isWhole };
  }
  for (let at = start ?? 0; at < end; ) {
    const room = Buffer.allocUnsafe(Math.min(chunkBytes, end - at));
    let rest = room.subarray(0, readSync(file, room, 0, room.length, start === undefined ? null : at));
    if (rest.length === 0) break;
    at += rest.length;
    while (rest.length > 0) {
      const cut = rest.indexOf("\n");
      const piece = cut < 0 ? rest : rest.subarray(0, cut);
      if (held < longestLine) pieces.push(piece.subarray(0, longestLine - held));
      held += piece.length;
      if (cut < 0) break;
      yield* finish(true);
      rest = rest.subarray(cut + 1);
    }
  }
  yield* finish(false);
}

/** A copy that went by way of Windows may have a byte-order mark and carriage returns, which change no entry. */
function withoutPadding(line: Buffer): Buffer {
  const start = line[0] === 0xef && line[1] === 0xbb && line[2] === 0xbf ? 3 : 0;
  return line.subarray(start, line.at(-1) === 0x0d ? -1 : undefined);
}

/** The head of the chain after so many bytes. It reads back only as far as the last line that has a hash. */
export function headAt(file: number, end: number): string {
  for (let span = 1024; ; span *= 64) {
    const start = Math.max(0, end - span);
    let head = start === 0 ? noHead : undefined;
    for (const { bytes } of linesIn(file, start, end))
      head = head === undefined ? chainIn(bytes) : headAfter(head, bytes);
    if (head !== undefined) return head;
  }
}

/** Where an audit file ended when it was last written, as a state folder keeps it. */
const keptHeadSchema = z.object({ path: z.string(), bytes: z.int().nonnegative(), head: z.string() });
export type KeptHead = z.infer<typeof keptHeadSchema>;

export const headsFolder = (state: string): string => join(state, "audit-heads");

/** `path` is the audit file's real one. */
export const headName = (path: string): string => hashAfter("", path).slice(0, 16);

/** Undefined if there is none, or if a power cut has left it unreadable. */
export function readKeptHead(path: string): KeptHead | undefined {
  try {
    return keptHeadSchema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch {
    return undefined;
  }
}
