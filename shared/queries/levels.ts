import { z } from "zod";
import { limits } from "../limits.ts";
import { sum } from "../numerics/vectors.ts";
import { Buffer, createHash } from "../platform.ts";
import { nameSchema } from "../schemas.ts";
import { faultInCounts, type LabelQueryKind } from "./kind.ts";

const levelsSchema = z.strictObject({
  kind: z.literal("levels"),
  column: nameSchema,
  salt: z.int().nonnegative(),
});
export type LevelsQuery = z.infer<typeof levelsSchema>;

// A union of sets does not add, but an invertible Bloom table does. Each value is added, times its row count, to one
// cell in each of a few bands. A cell that holds one value alone gives it back, and taking that out frees others.
const bands = 4;
const cellsPerBand = limits.levels / 2;
const textBytes = 122;
const checkBytes = 6;
/** A count, then the text and its checksum in 16-bit words, whose sums stay exact up to 2³⁷ rows. */
const cellLength = 1 + (textBytes + checkBytes) / 2;
const tableLength = bands * cellsPerBand * cellLength;

/** The values of a column of labels, and how many rows hold each. The total does not tell which shard holds which. */
export const levels: LabelQueryKind<LevelsQuery> = {
  name: "levels",
  schema: () => levelsSchema,
  reveals: "sums",
  inWords: "The labels that occur in a column, and how many rows have each, to agree on the categories",
  alternative: "the job must declare labels with --levels",
  column: ({ column }) => column,
  answerFromCounts: packLevels,
  layout: () => [
    { name: "table", length: tableLength, range: "whole" },
    { name: "overflows", length: 1 },
  ],
  fault: (_query, reply) => faultInCounts(reply),
  withhold(query, reply, leastRows) {
    const counts = unpackLevels(query, reply);
    if (typeof counts === "string") return { reply: packLevels(query, undefined) };
    // True counts would give the rare labels' away, by their difference from later sums. Each says only "enough".
    const kept = new Map(
      [...counts].flatMap(([label, rows]) => (rows < leastRows ? [] : [[label, leastRows || rows] as const])),
    );
    return { reply: packLevels(query, kept), rows: sum([...counts.values()]) };
  },
};

function add(table: Float64Array, salt: number, value: string, rows: number): void {
  const hash = createHash("sha256").update(`${salt} ${value}`).digest();
  const bytes = Buffer.alloc(textBytes + checkBytes);
  bytes.write(value);
  hash.copy(bytes, textBytes);
  for (let band = 0; band < bands; band++) {
    const start = (band * cellsPerBand + (hash.readUInt16LE(checkBytes + 2 * band) % cellsPerBand)) * cellLength;
    table[start] += rows;
    for (let word = 1; word < cellLength; word++) table[start + word] += rows * bytes.readUInt16LE(2 * word - 2);
  }
}

/** `counts` is undefined if the shard has too many values. Then, or if they are as long as free text, none is sent. */
export function packLevels({ salt }: LevelsQuery, counts: ReadonlyMap<string, number> | undefined): Float64Array {
  const reply = new Float64Array(tableLength + 1);
  if (!counts || [...counts.keys()].some((value) => Buffer.byteLength(value) > textBytes)) return reply.with(-1, 1);
  for (const [value, rows] of counts) add(reply, salt, value, rows);
  return reply;
}

/** "tangled" means that this salt was unlucky, or that the shards together have too many values. */
export function unpackLevels({ salt }: LevelsQuery, total: Float64Array): Map<string, number> | "many" | "tangled" {
  if (total[tableLength] > 0) return "many";
  const table = total.slice(0, tableLength);
  const counts = new Map<string, number>();
  for (let known = -1; known < counts.size; ) {
    known = counts.size;
    for (let start = 0; start < tableLength; start += cellLength) {
      const value = soleValue(table.subarray(start, start + cellLength), salt);
      if (value === undefined || counts.has(value)) continue;
      counts.set(value, table[start]);
      add(table, salt, value, -table[start]);
    }
  }
  if (counts.size > limits.levels) return "many";
  return table.every((entry) => entry === 0) ? counts : "tangled";
}

function soleValue(cell: Float64Array, salt: number): string | undefined {
  if (cell[0] <= 0) return undefined;
  const bytes = Buffer.from(Uint16Array.from(cell.subarray(1), (word) => word / cell[0]).buffer);
  const value = bytes.toString("utf8", 0, textBytes).replace(/\0+$/, "");
  const check = createHash("sha256").update(`${salt} ${value}`).digest().subarray(0, checkBytes);
  return check.equals(bytes.subarray(textBytes)) ? value : undefined;
}
