import { createHash } from "node:crypto";
import { type Source, storedChunks } from "./source.ts";
import type { TableOptions } from "./types.ts";

/** Stored models and checkpoints hold fingerprints, so this size is part of their format. */
const pieceBytes = 2 ** 20;

/** Names some files' bytes and what the options make of them. Hashes of pieces can be taken in any order, or in parallel. */
export async function fingerprintOf(sources: readonly Source[], options: TableOptions): Promise<string> {
  const { missing = [], set = {}, dateOrder, decimal, headerLine, columnNames, sheet } = options;
  const constants = Object.entries(set).map(String).sort();
  const meaning = [missing.toSorted(), constants, dateOrder, decimal, headerLine, columnNames, sheet];
  const hash = createHash("sha256").update(JSON.stringify([meaning, sources.map(({ size }) => size)]));
  for (const source of sources) {
    for await (const piece of storedChunks(source, pieceBytes))
      hash.update(createHash("sha256").update(piece).digest());
  }
  return hash.digest("hex");
}
