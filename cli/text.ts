export { formatBytes, formatCount, formatNumber, formatPercent, plural } from "../shared/text.ts";

/** Users' text, with nothing in it that a terminal would act on or that would start a new line. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });

/** Left-aligned columns. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const width = (column: number) => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(width(column))).join("  ");
  return cells.map((row) => line(row).trimEnd()).join("\n");
}

const pageWidth = 110;

/** Columns whose last holds sentences, which go on beneath their own start. */
export function formatWrapped(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].slice(0, -1).map((_, column) => Math.max(...rows.map((row) => row[column].length)) + 2);
  const room = Math.max(
    40,
    widths.reduce((left, width) => left - width, pageWidth),
  );
  const line = new RegExp(`\\S.{0,${room - 1}}(?= |$)|\\S+`, "g");
  return formatTable(
    rows.flatMap((row) => {
      const [first = "", ...rest] = printable(row[widths.length]).match(line) ?? [];
      const indent = first.startsWith("- ") ? "  " : "";
      return [[...row.slice(0, -1), first], ...rest.map((text) => [...widths.map(() => ""), indent + text])];
    }),
  );
}
