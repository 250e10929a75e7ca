import type { BatchBuilder } from "../batch-builder.ts";
import type { Cell } from "../cells/cell.ts";

/** How many rows, and about how many cells, are looked at to judge what the columns hold. */
const SAMPLE_ROWS = 1000;
const SAMPLE_CELLS = 20_000;

export const sampleRowsFor = (width: number): number =>
  Math.min(SAMPLE_ROWS, Math.max(20, Math.ceil(SAMPLE_CELLS / width)));

/** How many rows of `width` cells to convert before the event loop gets a turn. */
export const batchRowsFor = (width: number): number => Math.ceil(32_768 / Math.max(width, 4));

/** One file, whatever its format: named columns over rows of cells. */
export interface Sheet {
  readonly name: string;
  readonly columns: readonly string[];
  /** What a position in the file is called. */
  readonly unit: "line" | "row" | "index";
  /** Adds all rows to the builder, pausing whenever they make a batch. */
  fill(builder: BatchBuilder): AsyncIterable<void> | Iterable<void>;
}

export interface SampledSheet {
  readonly sheet: Sheet;
  /** The first rows. */
  readonly sample: readonly (readonly Cell[])[];
  readonly delimiter?: string;
}
