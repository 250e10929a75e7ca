import type { ModelData } from "../../shared/formats/model.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import type { CalibrationBin } from "../../shared/scores.ts";
import { allScoreEntries, calibrationEntries, cohortEntries, validationInWords } from "../../shared/validation-text.ts";
import type { Figure, PlotFigure, Scale, Section } from "../page/figures.ts";

const share = (label: string): Scale => ({ label, format: "share", range: [0, 1] });

/** What the nodes found on their own rows, if the job had them hold any out. */
export function validationSections({ spec, training: { validation } }: ModelData): Section[] {
  if (!validation) return [];
  const [{ name, levels }] = spec.frame.targets;
  const { calibration, floor } = validation;
  const note = floor ? { note: `No count under ${floor} is given, nor one from which such a count follows.` } : {};
  const figures: Figure[] = [
    { kind: "list", title: "Scores", entries: allScoreEntries(validation) },
    { kind: "list", title: "Cohort", ...note, entries: cohortEntries(validation, name) },
  ];
  if (calibration) {
    figures.push(calibrationPlot(calibration, `${name} = ${levels?.[1]}`), rocPlot(calibration));
    figures.push({
      kind: "list",
      title: "Calibration, bin by bin",
      size: "wide",
      entries: calibrationEntries(validation),
    });
  }
  return [{ title: "Validation at the nodes", note: `On ${validationInWords(validation)}.`, figures }];
}

function calibrationPlot(bins: readonly CalibrationBin[], event: string): PlotFigure {
  const at = [0, ...bins.map(({ predicted }) => predicted), 1];
  const observed = (key: "value" | "lower" | "upper") => [null, ...bins.map((bin) => bin.observed[key]), null];
  return {
    kind: "plot",
    title: "Calibration",
    note: "Rows in bins, by predicted probability.",
    x: share(`predicted probability of ${event}`),
    y: share("how often it was so"),
    at,
    lines: [
      { label: "this model", values: observed("value"), style: "marked" },
      { label: "ideal", values: at, style: "guide" },
    ],
    band: { label: "95% interval", lower: observed("lower"), upper: observed("upper") },
  };
}

function rocPlot(bins: readonly CalibrationBin[]): PlotFigure {
  const shareAbove = (counts: number[]) => [0, ...counts.map((_, bin) => sum(counts.slice(-bin - 1)) / sum(counts))];
  const falsePositives = shareAbove(bins.map(({ rows, events }) => rows - events));
  const truePositives = shareAbove(bins.map(({ events }) => events));
  const at = [...new Set(falsePositives)];
  return {
    kind: "plot",
    title: "ROC curve",
    note: "At the edges of the calibration bins. The AUC comes from much finer ones.",
    x: share("false positives"),
    y: share("true positives"),
    at,
    lines: [
      {
        label: "this model",
        values: at.map((rate) => truePositives[falsePositives.lastIndexOf(rate)]),
        style: "marked",
      },
      { label: "chance", values: at, style: "guide" },
    ],
  };
}
