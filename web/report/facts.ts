import type { ModelData } from "../../shared/formats/model.ts";
import { inputColumns } from "../../shared/frame.ts";
import type { Scores } from "../../shared/scores.ts";
import { formatCount, formatNumber, formatPercent, listNames, plural } from "../../shared/text.ts";
import type { Fact, Sheet } from "../page/figures.ts";

export function headingOf({ job, spec: { frame }, training }: ModelData): Pick<Sheet, "title" | "subtitle" | "facts"> {
  const nodes = training.cohort.live.length + training.cohort.standIns.length;
  return {
    title: listNames(frame.targets.map(({ name }) => name)),
    subtitle: `A Gaussian process on ${listNames(inputColumns(frame).map(({ name }) => name)) || "no input"}.`,
    facts: [
      {
        label: "Training rows",
        value: formatCount(training.rows),
        note: `on ${plural(nodes, "node")}${job.epsilon === undefined ? "" : ", with privacy noise"}`,
      },
    ],
  };
}

const scoreWords: Record<string, readonly [label: string, note: string, format?: (value: number) => string]> = {
  rows: ["Test rows", "scored", formatCount],
  rmse: ["RMSE", "root mean square"],
  mae: ["MAE", "mean absolute"],
  nlpd: ["NLPD", "log loss, in nats"],
  crps: ["CRPS", "lower is better"],
  coverage95: ["Coverage", "of 95% intervals", formatPercent],
  accuracy: ["Accuracy", "of the likeliest label", formatPercent],
  auc: ["AUC", "area under the ROC curve"],
};

export function factsOf(scores: Scores, isHoldout = false): Fact[] {
  return Object.entries(scores).flatMap(([name, value]) => {
    const [label, note, format = formatNumber] = scoreWords[name] ?? [name];
    if (name === "rows" && isHoldout)
      return { label: "Held-out rows", value: format(value), note: "scored at the nodes" };
    const isMean = "targets" in scores && name !== "rows";
    return typeof value === "number"
      ? { label, value: format(value), note: isMean ? "mean of the targets" : note }
      : [];
  });
}
