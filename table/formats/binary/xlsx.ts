import type { BatchBuilder } from "../../batch-builder.ts";
import { contentOf } from "../../cells/profile.ts";
import { quote, TableError } from "../../errors.ts";
import { matchColumns, suggest } from "../../names.ts";
import type { Source } from "../../source.ts";
import type { TableOptions } from "../../types.ts";
import { adoptLayout, findLayout, LAYOUT_ROWS, noHeaderError } from "../header.ts";
import { filledWidth, isFiller, isTotalsRow, type Row, repeatsHeader } from "../rows.ts";
import { batchRowsFor, type SampledSheet, sampleRowsFor } from "../sheet.ts";
import { decodeOffThread } from "./off-thread.ts";

type Workbook = ReadonlyMap<string, readonly Row[]>;

async function readWorkbook(source: Source): Promise<Workbook> {
  const sheets = new Map<string, Row[]>();
  for await (const { sheet, rows } of decodeOffThread("workbook", source, undefined)) {
    if (!sheets.has(sheet)) sheets.set(sheet, []);
    sheets.get(sheet)?.push(...rows.filter(({ cells }) => filledWidth(cells) > 0));
  }
  return sheets;
}

/** The sheet that the user names, or else the only one with several rows of numbers, as a page of notes has not. */
function chooseSheet(workbook: Workbook, file: string, wanted?: string): readonly Row[] {
  const [names, sheets] = [[...workbook.keys()], [...workbook.values()]];
  const listed = names.map(quote).join(", ");
  if (wanted !== undefined) {
    const sheet = sheets[matchColumns(names, String(wanted))[0] ?? Number(wanted) - 1];
    if (sheet) return sheet;
    throw new TableError(`${file} has no sheet ${quote(wanted)}.${suggest(wanted, names)} Its sheets are ${listed}.`);
  }
  const filled = sheets.filter((rows) => rows.length > 0);
  const hasNumber = ({ cells }: Row) => cells.some((cell) => contentOf(cell) === "number");
  const tables =
    filled.length > 1 ? filled.filter((rows) => rows.slice(0, LAYOUT_ROWS).filter(hasNumber).length > 1) : filled;
  if (tables.length === 1 || filled.length === 0) return tables[0] ?? [];
  throw new TableError(`${file} has several sheets: ${listed}. Choose one with --sheet.`);
}

/** One sheet of an Excel workbook, held in memory: the format stops at about a million rows. */
export async function openXlsx(source: Source, options: TableOptions): Promise<SampledSheet> {
  const { name } = source;
  const rows = chooseSheet(await readWorkbook(source), name, options.sheet);
  const layout = findLayout(rows.slice(0, 2 * LAYOUT_ROWS + (options.headerLine ?? 0)), options);
  if (!layout) throw noHeaderError(name, rows.length === 0);
  const columns = adoptLayout(layout, name, "row", options);

  const last = rows[rows.length - 1];
  const totals = last && isTotalsRow(last, rows.slice(-LAYOUT_ROWS)) ? last : undefined;
  if (totals) options.onNotice?.(`${name}: passed over row ${totals.line}, as totals.`);
  const isData = (row: Row) =>
    row.line > layout.lastHeaderLine &&
    row !== totals &&
    !isFiller(row, columns.length) &&
    !repeatsHeader(row, layout.names);

  function* fill(builder: BatchBuilder): Generator<void> {
    const step = batchRowsFor(columns.length);
    for (let start = 0; start < rows.length; start += step) {
      for (const { cells, line } of rows.slice(start, start + step).filter(isData)) builder.add(cells, line);
      yield;
    }
  }
  const sample = rows.slice(0, layout.lastHeaderLine + sampleRowsFor(columns.length)).filter(isData);
  return { sheet: { name, columns, unit: "row", fill }, sample: sample.map(({ cells }) => cells) };
}
