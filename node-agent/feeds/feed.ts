import { z } from "zod";

const count = z.int().nonnegative();

/** How far a feed has been read. Saved in one write with what was read, it makes each reading count once. */
export const cursorSchema = z.discriminatedUnion("kind", [
  /** `mark` is a hash of the bytes before `offset`, by which the file is known under any name. */
  z.strictObject({ kind: z.literal("file"), inode: z.string(), offset: count, mark: z.string(), skips: z.boolean() }),
  z.strictObject({ kind: z.literal("jetstream"), stream: z.string(), created: z.string(), sequence: count }),
]);
export type Cursor = z.infer<typeof cursorSchema>;

export interface Chunk {
  /** Whole lines, perhaps none. */
  readonly lines: Buffer;
  /** They begin a new file. */
  readonly isStart?: boolean;
  /** Lines that were too long or never finished, and messages for which there was no room. */
  readonly torn: number;
  /** Just after them, where the feed can be read again from there. */
  readonly cursor?: Cursor;
}

/** A source of readings. It holds a bounded number of bytes, however far behind its reader is. */
export interface Feed {
  readonly name: string;
  /** It goes on from the cursor that it was given. */
  readonly resumes?: boolean;
  /** Its lines have no header above them. */
  readonly isHeadless?: boolean;
  /** What has come since the last call, without waiting for more. Undefined once nothing more can come. */
  read(): Promise<Chunk | undefined>;
  close(): Promise<void>;
}

/** Also the longest line. */
export const chunkBytes = 2 ** 20;
export const lineFeed = 0x0a;

/** Takes the whole lines from the front of up to a chunk of bytes. `skips`: they start within a line that is too long. */
export function cutLines(bytes: Buffer, skips: boolean): { lines: Buffer; used: number; skips: boolean; torn: number } {
  const end = bytes.lastIndexOf(lineFeed) + 1;
  if (end > 0)
    return { lines: bytes.subarray(skips ? bytes.indexOf(lineFeed) + 1 : 0, end), used: end, skips: false, torn: 0 };
  const isTooLong = skips || bytes.length >= chunkBytes;
  return {
    lines: Buffer.alloc(0),
    used: isTooLong ? bytes.length : 0,
    skips: isTooLong,
    torn: Number(isTooLong && !skips),
  };
}
