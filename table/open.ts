import { createHash } from "node:crypto";
import { TableError } from "./errors.ts";
import { openSheet } from "./formats/detect.ts";
import { Part } from "./part.ts";
import { expandPaths } from "./paths.ts";
import { recodingKey } from "./recode.ts";
import { openSource, type Source, storedChunks } from "./source.ts";
import { joinParts } from "./table.ts";
import { dateOrders, type FileTable, type TableOptions } from "./types.ts";

export function checkOptions({ delimiter, decimal, dateOrder, headerLine }: TableOptions): void {
  const demand = (holds: boolean, message: string) => {
    if (!holds) throw new TableError(message);
  };
  demand(
    /^[\t !#-*,/:-@[-`{-~]$/.test(delimiter ?? ","),
    "The delimiter must be a tab, a space or one punctuation mark.",
  );
  demand([undefined, "point", "comma"].includes(decimal), 'The decimal mark must be "point" or "comma".');
  demand(dateOrders.includes(dateOrder ?? "dmy"), `The date order must be one of ${dateOrders.join(", ")}.`);
  demand(
    Number.isInteger(headerLine ?? 1) && (headerLine ?? 1) > 0,
    "The header line must be a whole number from 1 up.",
  );
}

/** Opens files, folders, globs or "-" as one table, with columns matched by name. */
export async function openTable(paths: string | readonly string[], options: TableOptions = {}): Promise<FileTable> {
  checkOptions(options);
  // A file may be read several times, and is worth each notice once.
  const told = new Set<string>();
  const onNotice = (message: string) => {
    if (!told.has(message)) options.onNotice?.(message);
    told.add(message);
  };
  const sources: Source[] = [];
  const parts: Part[] = [];
  for (const path of await expandPaths(paths)) {
    const source = await openSource(path);
    sources.push(source);
    const sampled = await openSheet(source, { ...options, onNotice });
    parts.push(await Part.open(sampled, options));
  }
  return { ...joinParts(parts, onNotice), fingerprint: () => fingerprintOf(sources, options) };
}

/** The fingerprint that these files would have as one table, without parsing any. */
export const fingerprintOfFiles = async (paths: readonly string[], options: TableOptions): Promise<string> =>
  fingerprintOf(await Promise.all(paths.map((path) => openSource(path))), options);

/** Stored models and checkpoints hold fingerprints, so this size is part of their format. */
const pieceBytes = 2 ** 20;

/** Names some files' bytes and what the options make of them. Hashes of pieces can be taken in any order, or in parallel. */
export async function fingerprintOf(sources: readonly Source[], options: TableOptions): Promise<string> {
  const { missing = [], set = {}, dateOrder, decimal, headerLine, columnNames, sheet } = options;
  const constants = Object.entries(set).map(String).sort();
  const meaning = [
    missing.toSorted(),
    constants,
    dateOrder,
    decimal,
    headerLine,
    columnNames,
    sheet,
    ...recodingKey(options.recode),
  ];
  const hash = createHash("sha256").update(JSON.stringify([meaning, sources.map(({ size }) => size)]));
  for (const source of sources) {
    for await (const piece of storedChunks(source, pieceBytes))
      hash.update(createHash("sha256").update(piece).digest());
  }
  return hash.digest("hex");
}
