import { dataOf } from "../library/model.ts";
import type { FitResult } from "../library/result.ts";
import { engineOf } from "../shared/engines/index.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { showKernel } from "../shared/kernels/format.ts";
import type { LikelihoodSpec } from "../shared/likelihoods/spec.ts";
import { allScoreEntries, calibrationEntries, cohortEntries, validationInWords } from "../shared/validation-text.ts";
import { choiceInWords } from "./choice.ts";
import type { Invocation } from "./command.ts";
import { formatBytes, formatCount, formatNumber, formatTable, plural } from "./text.ts";

/** A row for each of the likelihood's values. Nodes with their own noise are listed from the noisiest. */
function likelihoodRows({ kind, values, shards }: LikelihoodSpec): string[][] {
  const rows = Object.entries(values).flatMap(([name, list]) =>
    list.length > 0 ? [[name, list.map(formatNumber).join(", ")]] : [],
  );
  const byNode = shards?.map((shard, i) => ({ shard, noise: values.noise[i] })).sort((a, b) => b.noise - a.noise);
  if (byNode) return [["noise", byNode.map(({ shard, noise }) => `${shard} ${formatNumber(noise)}`).join(", ")]];
  return kind === "gaussian" ? rows : [["likelihood", kind], ...rows];
}

/** The kernel and the likelihood, or each expert's own, and any scores on rows held out. */
export function learnedRows({ spec, training: { holdout } }: ModelData): string[][] {
  const experts = engineOf(spec)
    .outline?.(spec)
    .experts?.map(({ shard, kernel, noise }) => [
      shard,
      `${showKernel(kernel, spec.frame)}, noise ${formatNumber(noise)}`,
    ]);
  const scores = Object.entries(holdout ?? {}).flatMap(([name, value]) =>
    typeof value === "number" ? (name === "rows" ? plural(value, "row") : `${name} ${formatNumber(value)}`) : [],
  );
  return [
    ...(experts ?? [["kernel", showKernel(spec.kernel, spec.frame)], ...likelihoodRows(spec.likelihood)]),
    ...(holdout ? [["held out", scores.join(", ")]] : []),
  ];
}

/** These come last, as tables of their own. */
export function validationRows({ spec, training: { validation } }: ModelData): string[][] {
  if (!validation) return [];
  const [{ name, levels }] = spec.frame.targets;
  const table = (heading: string[], entries: string[][]) =>
    entries.length > 0 ? [[], heading, ...entries.map(([term, text]) => [`  ${term}`, text])] : [];
  return [
    ...table(["validation", validationInWords(validation)], allScoreEntries(validation)),
    ...table(["calibration", `how often ${name} = ${levels?.[1]}`], calibrationEntries(validation)),
    ...table(["cohort"], cohortEntries(validation, name)),
  ];
}

export function printFit(
  { given, print }: Invocation,
  { model, ...report }: FitResult,
  more: { name?: string; out?: string } = {},
): void {
  const { out = String(given.out) } = more;
  const { steps, converged, seconds, lost } = report;
  const table = formatTable([
    ["rows", `${formatCount(report.rows)} on ${plural(report.nodes, "node")}`],
    ...(lost.length > 0 ? [["lost", lost.join(", ")]] : []),
    ["objective", report.objective.toFixed(2)],
    ...learnedRows(dataOf(model)),
    [
      "training",
      `${plural(steps, "step")}${converged ? ", converged," : ""} in ${seconds.toFixed(1)} s (${report.backend})`,
    ],
    ["traffic", `${formatBytes(report.bytesUp)} up, ${formatBytes(report.bytesDown)} down`],
    ["model", out],
    ...validationRows(dataOf(model)),
  ]);
  print({ ...report, ...more, out }, table + choiceInWords(report.auto));
}
