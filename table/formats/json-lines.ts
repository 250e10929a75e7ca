import type { BatchBuilder } from "../batch-builder.ts";
import { type Cell, toCell } from "../cells/cell.ts";
import { TableError } from "../errors.ts";
import type { Source } from "../source.ts";
import type { TableOptions } from "../types.ts";
import { type SampledSheet, sampleRowsFor } from "./sheet.ts";
import { type Head, Lines, TextWindow } from "./text-window.ts";

interface Entry {
  readonly line: number;
  readonly object: Readonly<Record<string, unknown>>;
}

export function parseObject(text: string): Entry["object"] | undefined {
  try {
    return text.startsWith("{") ? JSON.parse(text) : undefined;
  } catch {
    // Python writes NaN and Infinity, which JSON lacks. Quoted, they are read like the same words in a CSV.
    const mended = text.replace(/"(?:[^"\\]|\\.)*"|(NaN|-?Infinity)/g, (match, word) => (word ? `"${word}"` : match));
    return mended === text ? undefined : parseObject(mended);
  }
}

function* entries(lines: Lines, file: string): Generator<Entry> {
  while (lines.at < lines.end) {
    const { line } = lines;
    const text = lines.nextLine().trim();
    if (/^($|#|\/\/|```)/.test(text)) continue;
    const object = parseObject(text);
    if (!object) {
      throw new TableError(
        `${file}, line ${line} is not a whole JSON object. JSON Lines has one object on each line: ` +
          "`jq -c '.[]'` makes that of an array.",
      );
    }
    yield { line, object };
  }
}

/** One object a line. The columns are the keys in the file's head, and a key that a line lacks is a missing value. */
export function openJsonLines(source: Source, head: Head, options: TableOptions): SampledSheet {
  const first = [...entries(new Lines(head.bytes), source.name)];
  const keys = [...new Set(first.flatMap(({ object }) => Object.keys(object)))];
  const cellsOf = ({ object }: Entry): Cell[] =>
    keys.map((key) => (Object.hasOwn(object, key) ? toCell(object[key]) : null));
  async function* fill(builder: BatchBuilder): AsyncGenerator<void> {
    for await (const window of TextWindow.over(source, options.encoding)) {
      for (const entry of entries(window, source.name)) builder.add(cellsOf(entry), entry.line);
      yield;
    }
  }
  return {
    sheet: { name: source.name, columns: keys.map((key) => key.trim()), unit: "line", fill },
    sample: first.slice(0, sampleRowsFor(keys.length)).map(cellsOf),
  };
}
