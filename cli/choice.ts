// What `--auto` tried and chose, laid out for a terminal.

import type { Choice } from "../shared/choice.ts";
import {
  type CandidateRow,
  candidateLegend,
  candidateTable,
  choiceEntries,
  chosenFlags,
  howClosely,
} from "../shared/choice-text.ts";
import { formatWrapped, printable, wrap } from "./text.ts";

const [cellWidth, marginWidth] = [9, 5];
/** Rows, evidence, three scores and seconds. The names' column is the same before the scores come. */
const mostCells = 6;
const widths = { least: 80, most: 100 };

const widthOf = ({ columns = widths.most }: NodeJS.WriteStream) =>
  Math.max(widths.least, Math.min(widths.most, columns));

/** Columns have fixed widths, since a line is printed before the later ones are known. A long name stands above them. */
function linesOf({ number, name, cells, role, failure }: CandidateRow, width: number): string[] {
  const room = width - marginWidth - 1;
  const nameWidth = room - mostCells * cellWidth;
  const names = wrap(role === "baseline" ? `baseline: ${name}` : name, room);
  const beside = names.length === 1 && names[0].length <= nameWidth ? names.splice(0).join() : "";
  const numbers = cells.map((cell) => ` ${cell}`.padStart(cellWidth)).join("");
  const lines = [...names, beside.padEnd(nameWidth) + numbers, ...(failure ? wrap(`failed: ${failure}`, room) : [])];
  const margin = `${role === "winner" ? "*" : " "}${String(number ?? "").padStart(marginWidth - 2)}`;
  return lines.map((line, i) => ((i === 0 ? margin : "").padEnd(marginWidth) + line).trimEnd());
}

/** A table that grows by the rows that each `choice` event adds. */
export class CandidateLog {
  readonly #width: number;
  #heads = "";
  #printed = 0;
  #hasBaseline = false;

  constructor(width = widthOf(process.stderr)) {
    this.#width = width;
  }

  /** The heading comes again when there are new columns. */
  linesFor(choice: Choice): string[] {
    // After a site has withdrawn, the search starts afresh.
    if (choice.tried.length < this.#printed) [this.#heads, this.#printed, this.#hasBaseline] = ["", 0, false];
    const { heads, rows } = candidateTable(choice);
    const baseline = this.#hasBaseline ? [] : rows.slice(choice.tried.length);
    const added = [...baseline, ...rows.slice(this.#printed, choice.tried.length)];
    if (added.length === 0) return [];
    const legend = this.#heads ? [] : wrap(`${candidateLegend} A star marks the best so far.`, this.#width - 1);
    const heading = this.#heads === heads.join() ? [] : [{ name: "candidate", cells: heads }];
    this.#heads = heads.join();
    this.#printed = choice.tried.length;
    this.#hasBaseline = choice.baseline !== undefined;
    return [...legend, ...[...heading, ...added].flatMap((row) => linesOf(row, this.#width))];
  }
}

/** What follows a model's table. With `isWhole`, it also holds what the log of the fit said. */
export function choiceInWords(choice: Choice | undefined, isWhole = false): string {
  if (!choice) return "";
  const width = widthOf(process.stdout);
  const findings = isWhole ? choice.findings.map((finding, i) => [i === 0 ? "findings" : "", finding]) : [];
  const { flags, remark } = chosenFlags(choice.chosen);
  const again = [
    `These options give this model again${howClosely(choice)}, without --auto:`,
    `  ${flags}`,
    printable(remark ?? ""),
  ];
  const parts = [
    isWhole && new CandidateLog(width).linesFor(choice).join("\n"),
    formatWrapped([...choiceEntries(choice), ...findings], width - 1),
    flags && again.join("\n").trimEnd(),
  ];
  return parts.map((part) => (part ? `\n\n${part}` : "")).join("");
}
