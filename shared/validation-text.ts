// A validation in words, for terminals, logs and pages alike.

import type { Count, Estimate, Estimates, Validation } from "./scores.ts";
import { formatCount, formatPercent, plural } from "./text.ts";

type Entry = [term: string, text: string];

const scoreNames: Record<string, string> = {
  auc: "AUC",
  accuracy: "accuracy",
  sensitivity: "sensitivity",
  specificity: "specificity",
  calibrationSlope: "calibration slope",
  calibrationIntercept: "calibration intercept",
  rmse: "RMSE",
  mae: "MAE",
  crps: "CRPS",
  nlpd: "log loss",
  brier: "Brier score",
  coverage95: "within 95% intervals",
};
const shares = ["accuracy", "sensitivity", "specificity", "coverage95"];

const threeDigits = (value: number) => (Math.abs(value) < 1000 ? value.toPrecision(3) : formatCount(value));

const estimateInWords = ({ value, lower, upper }: Estimate, format: (value: number) => string) =>
  `${format(value)} (${format(lower)} to ${format(upper)})`;

export const scoreEntries = (scores: Estimates): Entry[] =>
  Object.entries(scoreNames).flatMap(([name, term]): Entry[] =>
    scores[name] ? [[term, estimateInWords(scores[name], shares.includes(name) ? formatPercent : threeDigits)]] : [],
  );

/** With several targets, each score is named after its own. */
export const allScoreEntries = ({ scores, targets }: Pick<Validation, "scores" | "targets">): Entry[] =>
  targets
    ? Object.entries(targets).flatMap(([name, own]) =>
        scoreEntries(own).map(([term, text]): Entry => [`${name}: ${term}`, text]),
      )
    : scoreEntries(scores);

export function validationInWords({ rows, folds, by }: Pick<Validation, "rows" | "folds" | "by">): string {
  const method = `${plural(rows, "row")} ${folds ? `in ${folds}-fold cross-validation` : "held out"}`;
  if (by === undefined) return `${method}, with 95% intervals`;
  return `${method} by ${by}, with 95% intervals that are too narrow if a group's rows are alike`;
}

export const calibrationEntries = ({ calibration = [] }: Validation): Entry[] =>
  calibration.map(({ rows, events, predicted, observed }) => [
    `predicted ${formatPercent(predicted)}`,
    `observed ${estimateInWords(observed, formatPercent)}, ${formatCount(events)} of ${formatCount(rows)}`,
  ]);

export function cohortEntries({ cohort, rows, folds }: Validation, target: string): Entry[] {
  const entry = (term: string, count: Count): Entry => [term, typeof count === "number" ? formatCount(count) : count];
  const each = (counts: Readonly<Record<string, Count>> | undefined, term: (name: string) => string) =>
    Object.entries(counts ?? {}).map(([name, count]) => entry(`  ${term(name)}`, count));
  const labelled = (label: string) => `${target} = ${label}`;
  return [
    entry("rows read", cohort.read),
    entry("excluded", cohort.excluded),
    ...each(cohort.missing, (column) => `without ${column}`),
    ...(cohort.trained === undefined ? [] : [entry("trained on", cohort.trained)]),
    ...each(cohort.trainedLabels, labelled),
    entry(folds ? "included" : "held out", rows),
    ...each(cohort.labels, labelled),
  ];
}
