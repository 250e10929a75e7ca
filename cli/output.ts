import { type Command, Option } from "commander";
import type { RunOptions } from "../library/events.ts";
import { dataOf } from "../library/model.ts";
import type { FitResult } from "../library/result.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { showKernel } from "../shared/kernels/format.ts";
import type { LikelihoodSpec } from "../shared/likelihoods/spec.ts";
import { Log, type LogFormat, logFormats } from "./log.ts";
import { formatBytes, formatCount, formatNumber, formatTable, plural } from "./text.ts";

export interface OutputFlags {
  readonly json?: boolean;
  readonly log?: LogFormat;
  readonly threads?: number;
}

/** The options that every command has. */
export function addOutputOptions(command: Command, { json = true, threads = true } = {}): Command {
  const add = (option: Option) => command.addOption(option.helpGroup("Options:"));
  if (threads) add(new Option("--threads <n>", "how many threads compute (default: all cores)"));
  if (json) add(new Option("--json", "print the result as one JSON object"));
  return add(new Option("--log <format>", "how progress and warnings are written").choices(logFormats));
}

export class Interrupted extends Error {
  readonly signal: NodeJS.Signals;

  constructor(signal: NodeJS.Signals) {
    super("Interrupted.");
    this.signal = signal;
  }
}

/** Runs a command's work with a log, and with a signal that the first Ctrl-C aborts. The second ends the process. */
export async function running<Result>(
  flags: OutputFlags,
  work: (run: RunOptions & { readonly signal: AbortSignal }) => Promise<Result>,
): Promise<Result> {
  const log = new Log(flags.log);
  const controller = new AbortController();
  const interrupt = (signal: NodeJS.Signals) => controller.abort(new Interrupted(signal));
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  try {
    return await work({ onEvent: log.onEvent, signal: controller.signal, threads: flags.threads });
  } finally {
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
    log.close();
  }
}

export function printResult(flags: OutputFlags, json: object, rows: readonly (readonly string[])[]): void {
  process.stdout.write(`${flags.json ? JSON.stringify(json) : formatTable(rows)}\n`);
}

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
  const experts = spec.experts?.map(({ shard, kernel, noise }) => [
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

export function printFit(flags: OutputFlags, { model, ...report }: FitResult, out: string): void {
  const { steps, converged, seconds, lost } = report;
  printResult(flags, { ...report, out }, [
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
  ]);
}
