import { TextDecoder } from "node:util";
import { quote, TableError } from "../errors.ts";
import { CHUNK_BYTES, contentChunks, type Source } from "../source.ts";

export const [TAB, LF, CR, SPACE, QUOTE, HASH] = Buffer.from('\t\n\r "#');

const MOST_RECORD_BYTES = 4 * 2 ** 20;

function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString("hex", 0, 4);
  if (start.startsWith("efbbbf")) return "utf-8";
  if (start === "fffe0000" || start === "0000feff") return "utf-32";
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  if (/^fffe|^((?!00)..00){2}/.test(start)) return "utf-16le";
  return /^feff|^(00(?!00)..){2}/.test(start) ? "utf-16be" : undefined;
}

function decoderFor(encoding: string, file: string): TextDecoder | undefined {
  const aliases: Record<string, string> = { cp932: "shift_jis", cp936: "gbk", cp949: "euc-kr", cp950: "big5" };
  try {
    const decoder = new TextDecoder(aliases[encoding.toLowerCase()] ?? encoding.replace(/^latin-/i, "latin"));
    return decoder.encoding === "utf-8" ? undefined : decoder;
  } catch {
    throw new TableError(
      `Cannot read ${file} in the encoding ${quote(encoding)}. Known ones include utf-8, utf-16le, windows-1252 and gbk.`,
    );
  }
}

/** The file's text as UTF-8, without a byte-order mark. */
async function* utf8Chunks(source: Source, encoding = "utf-8"): AsyncGenerator<Buffer> {
  let decoder: TextDecoder | undefined;
  let atStart = true;
  for await (let chunk of contentChunks(source)) {
    if (atStart) {
      decoder = decoderFor(markedEncoding(chunk) ?? encoding, source.name);
      if (chunk.toString("hex", 0, 3) === "efbbbf") chunk = chunk.subarray(3);
      atStart = false;
    }
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
  }
  if (decoder) yield Buffer.from(decoder.decode());
}

/** A place in some whole lines of UTF-8. LF, CRLF and CR each end a line. */
export class Lines {
  bytes: Buffer;
  /** The start of the next line, and that line's number. */
  at = 0;
  line = 1;
  /** Just after the last line end. A scan that stops at line ends needs no other bound. */
  end: number;

  constructor(bytes: Buffer = Buffer.alloc(0)) {
    this.bytes = bytes;
    this.end = bytes.length;
  }

  /** The position of the first line end at or after `from`. */
  lineEnd(from: number): number {
    const { bytes } = this;
    let at = from;
    while (bytes[at] !== LF && bytes[at] !== CR) at++;
    return at;
  }

  /** Moves past the line end at `position`. */
  passLineEnd(position: number): void {
    this.at = position + (this.bytes[position] === CR && this.bytes[position + 1] === LF ? 2 : 1);
    this.line++;
  }

  nextLine(): string {
    const [start, end] = [this.at, this.lineEnd(this.at)];
    this.passLineEnd(end);
    return this.bytes.toString("utf8", start, end);
  }
}

/** Lines that slide over a file. */
export class TextWindow extends Lines {
  /** Whether the window reaches the end of the file. */
  isLast = false;
  private room = Buffer.alloc(0);

  /** Yields the window each time that it has grown. What the caller has not passed stays in it. */
  static async *over(source: Source, encoding?: string): AsyncGenerator<TextWindow> {
    const window = new TextWindow();
    for await (const chunk of utf8Chunks(source, encoding)) {
      if (window.bytes.length - window.at > MOST_RECORD_BYTES) {
        throw new TableError(
          `${source.name}, line ${window.line}: the row is longer than 4 MB. Look for a quote that is never closed.`,
        );
      }
      window.append(chunk);
      yield window;
    }
    window.append(Buffer.of(LF));
    window.isLast = true;
    yield window;
  }

  private append(chunk: Buffer): void {
    const kept = this.bytes.subarray(this.at);
    const length = kept.length + chunk.length;
    if (this.room.length < length) this.room = Buffer.alloc(2 * length);
    this.room.set(kept);
    this.room.set(chunk, kept.length);
    this.bytes = this.room.subarray(0, length);
    this.at = 0;
    // A CR in the last place may be half of a CRLF.
    const lastFeed = this.bytes.lastIndexOf(LF);
    this.end = 1 + lastFeed + 1 + this.bytes.subarray(lastFeed + 1, -1).lastIndexOf(CR);
  }
}

export interface Head {
  /** Whole lines. */
  readonly bytes: Buffer;
  readonly isWholeFile: boolean;
}

/** The start of a file: a chunk's worth, or more where lines are so long that it would hold only a few. */
export async function readHead(source: Source, encoding?: string): Promise<Head> {
  let head: Head = { bytes: Buffer.alloc(0), isWholeFile: true };
  for await (const { bytes, end, isLast } of TextWindow.over(source, encoding)) {
    head = { bytes: bytes.subarray(0, end), isWholeFile: isLast };
    if (end < CHUNK_BYTES / 2) continue;
    if (end > MOST_RECORD_BYTES / 2 || bytes.toString("latin1", 0, end).split(/[\r\n]+/, 30).length === 30) break;
  }
  return head;
}
