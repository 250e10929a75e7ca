import type { BatchBuilder } from "../../batch-builder.ts";
import type { Cell } from "../../cells/cell.ts";
import type { Source } from "../../source.ts";
import { type SampledSheet, sampleRowsFor } from "../sheet.ts";
import { decodeOffThread } from "./off-thread.ts";
import type { Stretch } from "./parquet-decoder.ts";

function cellOf({ kind, values, cells }: Stretch, row: number): Cell {
  if (kind !== "times") return kind === "numbers" ? values[row] : cells[values[row]];
  return Number.isNaN(values[row]) ? null : { seconds: values[row] };
}

/** Parquet, by row group. Only the requested columns are decoded. */
export async function openParquet(source: Source): Promise<SampledSheet> {
  const columns: string[] = [];
  for await (const name of decodeOffThread("parquetColumns", source, undefined)) columns.push(name);
  const blocks = (names: string[], rowLimit: number) =>
    decodeOffThread("parquetBlocks", source, { columns: names, rowLimit });

  const sample: Cell[][] = [];
  for await (const { rows, stretches } of blocks(columns, sampleRowsFor(columns.length))) {
    for (let row = 0; row < rows; row++) sample.push(stretches.map((stretch) => cellOf(stretch, row)));
  }

  async function* fill(builder: BatchBuilder): AsyncGenerator<void> {
    const used = builder.columnsUsed;
    const names = used.map((column) => columns[column]);
    const cells: Cell[] = columns.map(() => null);
    let position = 0;
    for await (const { rows, stretches } of blocks(names, Infinity)) {
      for (let row = 0; row < rows; row++) {
        for (let index = 0; index < used.length; index++) cells[used[index]] = cellOf(stretches[index], row);
        builder.add(cells, ++position);
      }
      yield;
    }
  }
  return { sheet: { name: source.name, columns, unit: "row", fill }, sample };
}
