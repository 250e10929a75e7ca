import { finished, type Readable } from "node:stream";
import { GaussipError } from "../../shared/errors.ts";
import { reasonFor } from "../../table/index.ts";
import { type Chunk, chunkBytes, cutLines, type Feed, lineFeed } from "./feed.ts";

/** Standard input, or any stream of bytes. Its writer is held back while a chunk waits. */
export class PipeFeed implements Feed {
  readonly name: string;
  private readonly input: Readable;
  private pieces: Buffer[] = [];
  private bytes = 0;
  private skips = false;
  private hasEnded = false;
  private failure: unknown;

  constructor(name: string, input: Readable) {
    this.name = name;
    this.input = input;
    input.on("data", (piece: Buffer | string) => this.add(Buffer.from(piece)));
    // A stream that is destroyed has neither an end nor an error.
    finished(input, { writable: false }, (error) => {
      this.failure = error;
      this.hasEnded = !error;
      // The last line needs no line feed.
      if (this.hasEnded) this.add(Buffer.of(lineFeed));
    });
  }

  async read(): Promise<Chunk | undefined> {
    if (this.hasEnded && this.bytes === 0) return undefined;
    const all = Buffer.concat(this.pieces);
    const { lines, used, skips, torn } = cutLines(all.subarray(0, chunkBytes), this.skips);
    if (used === 0 && this.failure) {
      throw new GaussipError("system", `Cannot read ${this.name}: ${reasonFor(this.failure)}.`);
    }
    [this.pieces, this.bytes, this.skips] = [[all.subarray(used)], all.length - used, skips];
    if (this.bytes < chunkBytes) this.input.resume();
    return { lines, torn };
  }

  async close(): Promise<void> {
    this.input.destroy();
  }

  private add(piece: Buffer): void {
    this.pieces.push(piece);
    this.bytes += piece.length;
    if (this.bytes >= chunkBytes) this.input.pause();
  }
}
