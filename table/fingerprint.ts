import { createHash, subtle } from "node:crypto";
import { type Source, storedChunks } from "./source.ts";
import type { TableOptions } from "./types.ts";

/** Stored models and checkpoints hold fingerprints, so this size is part of their format. */
const pieceBytes = 2 ** 20;
/** As many as Node's pool has threads. */
const mostPiecesAtOnce = 4;

/** Names some files' bytes and what the options make of them. It hashes the hashes of pieces, taken side by side. */
export async function fingerprintOf(sources: readonly Source[], options: TableOptions): Promise<string> {
  const { missing = [], set = {}, dateOrder, decimal, headerLine, columnNames, sheet } = options;
  const constants = Object.entries(set).map(String).sort();
  const meaning = [missing.toSorted(), constants, dateOrder, decimal, headerLine, columnNames, sheet];
  const hash = createHash("sha256").update(JSON.stringify([meaning, sources.map(({ size }) => size)]));
  const digests: Promise<ArrayBuffer>[] = [];
  async function leaveAtMost(count: number): Promise<void> {
    for (const digest of digests.splice(0, digests.length - count)) hash.update(Buffer.from(await digest));
  }
  for (const source of sources) {
    for await (const piece of storedChunks(source, pieceBytes)) {
      digests.push(subtle.digest("SHA-256", piece)); // It copies the piece before it returns.
      await leaveAtMost(mostPiecesAtOnce - 1);
    }
  }
  await leaveAtMost(0);
  return hash.digest("hex");
}
