// What `--auto` tried and chose, in words, for terminals and pages alike.

import type { Candidate, Choice, ChosenOptions, HeldOutScores } from "./choice.ts";
import { jobOptions } from "./job/job.ts";
import type { Options } from "./job/option.ts";
import { flagOf } from "./job/option-schemas.ts";
import { formatCount, formatPercent, listNames, plural, unprintable } from "./text.ts";

type Entry = [term: string, text: string];

/** At most eight characters, with trailing zeros, so that a column of them lines up. */
function fourDigits(value: number): string {
  const size = Math.abs(value);
  if (size >= 1e6 || (size > 0 && size < 1e-3)) return value.toExponential(2);
  return size >= 1000 ? formatCount(value) : size >= 0.1 ? value.toPrecision(4) : value.toFixed(5);
}

const scoreWords: readonly (readonly [key: string, name: string, format: (value: number) => string])[] = [
  ["rmse", "RMSE", fourDigits],
  ["nlpd", "log loss", fourDigits],
  ["accuracy", "accuracy", formatPercent],
  ["coverage95", "coverage", formatPercent],
];

export interface CandidateRow {
  /** From 1. The baseline has none. */
  readonly number?: number;
  readonly name: string;
  readonly cells: readonly string[];
  readonly role?: "winner" | "standalone" | "baseline";
  readonly failure?: string;
}

/** A row for each candidate, and then the baseline's. A score has a column once some row has it. */
export function candidateTable({ tried, winner, standalone, baseline }: Choice): {
  heads: string[];
  rows: CandidateRow[];
} {
  const shown = scoreWords.filter(([key]) => [...tried, baseline].some((each) => each?.scores?.[key] !== undefined));
  const cell = (value: number | undefined, format: (value: number) => string) =>
    value === undefined ? "" : format(value);
  const cellsOf = ({ rows, evidence, scores, seconds }: Partial<Candidate>) => [
    cell(rows, formatCount),
    cell(evidence, (value) => value.toFixed(3)),
    ...shown.map(([key, , format]) => cell(scores?.[key], format)),
    cell(seconds, (value) => value.toFixed(1)),
  ];
  const rows = tried.map((candidate, place): CandidateRow => {
    const { name, failure } = candidate;
    const role = place === winner ? "winner" : place === standalone ? "standalone" : undefined;
    return { number: place + 1, name, cells: cellsOf(candidate), ...(role && { role }), ...(failure && { failure }) };
  });
  if (baseline) rows.push({ name: baseline.name, cells: cellsOf(baseline), role: "baseline" });
  return { heads: ["rows", "evidence", ...shown.map(([, name]) => name), "seconds"], rows };
}

export const candidateLegend =
  "Evidence is in nats per row, and higher is better. The scores are on rows held out from the candidates.";

const withScores = ({ name, scores }: Pick<Candidate, "name" | "scores">): string => {
  const listed = scoreWords.flatMap(([key, word, format]) =>
    scores?.[key] === undefined ? [] : `${word} ${format(scores[key])}`,
  );
  return listed.length > 0 ? `${name}: ${listed.join(", ")}` : name;
};

/** By RMSE, or for labels by log loss. The log loss of numbers depends on their unit, so its ratios mean nothing. */
function compare(scores: HeldOutScores = {}, reference: HeldOutScores = {}) {
  const [key, name] = reference.accuracy === undefined ? ["rmse", "RMSE"] : ["nlpd", "log loss"];
  const change = (scores[key] ?? Number.NaN) / (reference[key] ?? Number.NaN) - 1;
  if (!Number.isFinite(change)) return undefined;
  return { change, words: `${name} is ${formatPercent(Math.abs(change))} ${change > 0 ? "higher" : "lower"}` };
}

/** The best of many candidates gains about this much over the baseline by luck alone. */
const negligibleGain = 0.02;

function verdictOn(winner: Candidate, { baseline }: Choice): string | undefined {
  const compared = compare(winner.scores, baseline?.scores);
  if (!compared) return undefined;
  const { change, words } = compared;
  if (change < -negligibleGain) return `It beats the baseline: its ${words}.`;
  return `It is ${change > negligibleGain ? "worse" : "no better"} than the baseline on the rows held out: its ${words}.`;
}

function needsInWords(winner: Candidate, { tried, standalone }: Choice): string {
  if (!winner.needsRows) return "It predicts from its file alone, so --standalone costs nothing.";
  const needs = "It needs the nodes' rows in order to predict.";
  if (standalone === undefined) return `${needs} No candidate that does without them was scored.`;
  const cost = compare(tried[standalone].scores, winner.scores);
  return `${needs} --standalone would have chosen ${withScores(tried[standalone])}.${cost ? ` That ${cost.words}.` : ""}`;
}

function calibrationInWords({ scores }: Candidate, { chosen: { intervalScale }, isFinished }: Choice) {
  if (typeof intervalScale === "number" && intervalScale !== 1) {
    return `Its standard deviations are multiplied by ${intervalScale.toPrecision(3)}, which ${intervalScale > 1 ? "widens" : "narrows"} the intervals.`;
  }
  return isFinished && scores?.coverage95 !== undefined ? "Its intervals are left as the model gives them." : undefined;
}

/** Without `isRunning`, a search that has not finished never will. */
export function choiceEntries(choice: Choice, isRunning = false): Entry[] {
  const { tried, baseline, isFinished } = choice;
  const winner = choice.winner === undefined ? undefined : tried[choice.winner];
  const count = plural(tried.length, "candidate");
  const unfinished = isRunning ? `It has tried ${count} so far.` : `It was cut short after ${count}.`;
  const entries: [string, string | undefined][] = [
    ["search", isFinished ? `It tried ${count}.` : unfinished],
    ["validation", choice.validation],
    [isFinished ? "winner" : "best so far", winner && withScores(winner)],
    ["baseline", baseline && withScores(baseline)],
    ["verdict", winner && verdictOn(winner, choice)],
    ["caution", winner?.scores && "These scores chose the model, so they flatter it slightly."],
    ["to predict", winner && needsInWords(winner, choice)],
    ["calibration", winner && calibrationInWords(winner, choice)],
  ];
  return entries.filter((entry): entry is Entry => entry[1] !== undefined);
}

/** One word of a POSIX shell. What a terminal would act on is spelled in octal, for `printf` to put back. */
function quoted(text: string): string {
  if (/^[\w.,:/+-][\w.,:/+=-]*$/.test(text)) return text;
  const inQuotes = (plain: string) => `'${plain.replaceAll("'", "'\\''")}'`;
  if (text.search(unprintable) < 0) return inQuotes(text);
  const inOctal = (character: string) =>
    Array.from(new TextEncoder().encode(character), (byte) => `\\0${byte.toString(8).padStart(3, "0")}`).join("");
  return `"$(printf %b ${inQuotes(text.replaceAll("\\", "\\\\").replace(unprintable, inOctal))})"`;
}

const declared: Options = jobOptions;

/** The text after each use of an option's flag. Undefined if no flag can say it, as with a comma in a listed name. */
function flagValues(key: string, value: unknown): string[] | undefined {
  if (typeof value === "number" && declared[key].placeholder === "<size>") return [`${value / 1000}kB`];
  if (typeof value !== "object" || value === null) return [String(value)];
  const survivesList = (item: unknown) => !/,|^\s|\s$/.test(String(item));
  if (Array.isArray(value)) return value.every(survivesList) ? [value.join(",")] : undefined;

  const pairs = Object.entries(value).map(([column, items]): [string, unknown[]] => [column, [items].flat()]);
  if (!pairs.every(([column, items]) => !column.includes("=") && [column, ...items].every(survivesList))) return;
  if (key === "levels") return pairs.map(([column, labels]) => `${column}=${labels.join(",")}`);
  const range = (ends: unknown[]) => ends.join(ends.every((end) => typeof end === "number") ? ":" : "..");
  return key === "bounds" ? [pairs.map(([column, ends]) => `${column}=${range(ends)}`).join(",")] : undefined;
}

/** One line to paste into a POSIX shell, and a sentence on any option that is not in it. */
export function chosenFlags(chosen: ChosenOptions): { flags: string; remark?: string } {
  const [words, unsaid]: string[][] = [[], []];
  for (const [key, value] of Object.entries(chosen)) {
    if (value === undefined || value === false || (key === "fix" && String(value) === "")) continue;
    const values = Object.hasOwn(declared, key) ? flagValues(key, value) : undefined;
    if (!values) unsaid.push(key);
    else words.push(...values.map((text) => (value === true ? flagOf(key) : `${flagOf(key)} ${quoted(text)}`)));
  }
  const remark = `No flag can give ${listNames(unsaid)}. Use a --config file, with auto.chosen from inspect --json.`;
  return { flags: words.join(" "), ...(unsaid.length > 0 && { remark }) };
}

/** Follows "give this model again". */
export const howClosely = ({ isFinished, isRough }: Choice): string => (isFinished && !isRough ? "" : " roughly");
