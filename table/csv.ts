const needsCare = /^[\s=+\-@＝＋－＠]|[",;\t\r\n]|\s$/;
const formulaStart = /^\s*[=+\-@＝＋－＠]/;
const signedNumber = /^[-+][\d.,]*(e[-+]?\d+)?%?$/i;

function csvCell(cell: string | number): string {
  if (typeof cell === "number") return Number.isNaN(cell) ? "" : String(cell);
  if (!needsCare.test(cell)) return cell;
  // Spreadsheets take a leading apostrophe to mean text.
  const text = formulaStart.test(cell) && !signedNumber.test(cell) ? `'${cell}` : cell;
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** CSV with LF after every row. NaN is an empty cell, and no text can become a spreadsheet formula. */
export function csvLines(rows: readonly (readonly (string | number)[])[]): string {
  let text = "";
  for (const row of rows) text += `${row.map(csvCell).join(",")}\n`;
  return text;
}
