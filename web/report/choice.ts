import type { Choice } from "../../shared/choice.ts";
import { candidateLegend, candidateTable, choiceEntries, chosenFlags, howClosely } from "../../shared/choice-text.ts";
import type { ListFigure, Section, TableFigure } from "../page/figures.ts";

/** The same on a report and, while it `isRunning`, on the dashboard. */
export function choiceFigures(choice: Choice, isRunning = false): (ListFigure | TableFigure)[] {
  const { heads, rows } = candidateTable(choice);
  const [best, title] = choice.isFinished ? ["winner", "What won"] : ["best so far", "The best so far"];
  const candidates: TableFigure = {
    kind: "table",
    title: "Candidates",
    note: candidateLegend,
    size: "wide",
    heads: ["candidate", ...heads],
    rows: rows.map(({ number, name, cells, role, failure }) => ({
      label: number ? `${number}. ${name}` : name,
      cells,
      flag: failure ? "failed" : role === "winner" ? best : role,
      note: failure,
      isMarked: role === "winner",
    })),
  };
  const findings = choice.findings.map((finding, i) => [i === 0 ? "findings" : "", finding] as const);
  const entries = [...choiceEntries(choice, isRunning), ...findings];
  const outcome: ListFigure = { kind: "list", title, size: "wide", isProse: true, entries };
  const { flags, remark = "" } = chosenFlags(choice.chosen);
  const again: ListFigure = {
    kind: "list",
    title: `The options that give it again${howClosely(choice)}`,
    note: `For a POSIX shell, without --auto. ${remark}`.trimEnd(),
    size: "wide",
    entries: [["flags", flags]],
  };
  return [...(rows.length > 0 ? [candidates] : []), outcome, ...(flags ? [again] : [])];
}

export const choiceSections = (choice: Choice | undefined): Section[] =>
  choice ? [{ title: "How the model was chosen", figures: choiceFigures(choice) }] : [];
