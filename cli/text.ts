import { unprintable } from "../shared/text.ts";

export { formatBytes, formatCount, formatNumber, formatPercent, plural } from "../shared/text.ts";

/** Users' text, with nothing in it that a terminal would act on or that would start a new line. */
export const printable = (text: string): string =>
  text.replace(unprintable, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });

/** Left-aligned columns. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const width = (column: number) => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(width(column))).join("  ");
  return cells.map((row) => line(row).trimEnd()).join("\n");
}

/** Breaks at spaces, so a longer word has a line to itself. */
export const wrap = (text: string, width: number): string[] =>
  printable(text).match(new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S+`, "g")) ?? [];

/** Columns whose last holds sentences, which go on beneath their own start. */
export function formatWrapped(rows: readonly (readonly string[])[], pageWidth = 110): string {
  const widths = rows[0].slice(0, -1).map((_, column) => Math.max(...rows.map((row) => row[column].length)) + 2);
  const room = Math.max(
    40,
    widths.reduce((left, width) => left - width, pageWidth),
  );
  return formatTable(
    rows.flatMap((row) => {
      const [first = "", ...rest] = wrap(row[widths.length], room);
      const indent = first.startsWith("- ") ? "  " : "";
      return [[...row.slice(0, -1), first], ...rest.map((text) => [...widths.map(() => ""), indent + text])];
    }),
  );
}
