import type { BatchBuilder } from "../batch-builder.ts";
import { type Cell, cellText, toCell } from "../cells/cell.ts";
import { quote, TableError } from "../errors.ts";
import { batchRowsFor, type SampledSheet, sampleRowsFor } from "./sheet.ts";

export type ColumnArrays = Readonly<Record<string, ArrayLike<number | string | boolean | Date | null | undefined>>>;

/** Columns that a program already holds. They are read in place. */
export function openArrays(name: string, arrays: ColumnArrays): SampledSheet {
  const [columns, data] = [Object.keys(arrays), Object.values(arrays)];
  if (columns.length === 0) throw new TableError(`${name} has no columns.`);
  data.forEach((array, column) => {
    if (typeof array !== "object" || typeof array?.length !== "number") {
      throw new TableError(`In ${name}, column ${quote(columns[column])} is not an array.`);
    }
    if (array.length !== data[0].length) {
      const lengths = [0, column].map((index) => `${quote(columns[index])} has ${data[index].length}`);
      throw new TableError(`In ${name}, the columns differ in length: ${lengths.join(" and ")}.`);
    }
  });
  const rows = data[0].length;

  function* fill(builder: BatchBuilder): Generator<void> {
    const used = builder.columnsUsed;
    const batchRows = batchRowsFor(used.length);
    const cells: Cell[] = columns.map(() => null);
    for (let row = 0; row < rows; row++) {
      for (const column of used) cells[column] = toCell(data[column][row]);
      builder.add(cells, row);
      if ((row + 1) % batchRows === 0 || row + 1 === rows) yield;
    }
  }
  // Each column is sampled from its first value on, in case it starts blank.
  const starts = data.map((array) => Array.prototype.findIndex.call(array, (value) => cellText(toCell(value)) !== ""));
  const sample = Array.from({ length: Math.min(rows, sampleRowsFor(columns.length)) }, (_, row) =>
    data.map((array, column) => toCell(array[starts[column] + row])),
  );
  return { sheet: { name, columns, unit: "index", fill }, sample };
}
