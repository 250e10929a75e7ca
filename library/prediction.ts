import { createRequire } from "node:module";
import { ThreadPool } from "../compute/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { inputColumns, trainingColumns } from "../shared/frame.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import type { ModelData } from "../shared/model.ts";
import { sum } from "../shared/vectors.ts";
import { type Batch, csvLines, type Table } from "../table/index.ts";
import { notifier, type RunOptions } from "./events.ts";
import { checkBackend, threadCount } from "./machine.ts";

export interface PredictionTask {
  readonly model: Pick<ModelData, "spec" | "summary">;
  readonly rows: number;
  /** The inputs and, if scored, the target. NaN where missing. */
  readonly values: Float64Array;
  /** Asks for the complete rows' losses, where otherwise every row gets a prediction or NaN. */
  readonly scored: boolean;
}

/** Means over the rows. */
export interface Scores {
  readonly rows: number;
  readonly rmse: number;
  readonly mae: number;
  /** Negative log predictive density, in nats. */
  readonly nlpd: number;
  readonly crps: number;
  /** The share of targets within the central 95% interval. */
  readonly coverage95: number;
}

// All models share these. Idle threads do not keep the process alive.
const pools = new Map<number, ThreadPool<PredictionTask, Outputs>>();

function poolOf(threads: number): ThreadPool<PredictionTask, Outputs> {
  const file = createRequire(import.meta.url).resolve("#built/library/prediction-thread.js");
  const pool = pools.get(threads) ?? new ThreadPool(file, threads);
  pools.set(threads, pool);
  return pool;
}

/** Yields in the table's order while a few batches are worked on ahead, so memory does not grow with the rows. */
async function* stream(
  { spec, summary }: ModelData,
  batches: AsyncIterable<Batch>,
  scored: boolean,
  options: RunOptions,
): AsyncGenerator<{ batch?: Batch; outputs: Outputs }> {
  checkBackend(options);
  const pool = poolOf(threadCount(options));
  const model = { spec, summary: new Float64Array(new SharedArrayBuffer(summary.byteLength)) };
  model.summary.set(summary);
  const ahead: Promise<{ batch?: Batch; outputs: Outputs }>[] = [];
  function start(batch?: Batch): void {
    const task = { model, rows: batch?.rows ?? 0, values: batch?.values ?? new Float64Array(), scored };
    const result = pool.run(task, { signal: options.signal }).then((outputs) => ({ batch, outputs }));
    result.catch(() => {}); // It is awaited in its turn, unless an earlier one fails.
    ahead.push(result);
  }

  try {
    start(); // An empty batch names the outputs, and lets a thread factor the model while the first rows are read.
    for await (const batch of batches) {
      start(batch);
      for (const result of ahead.splice(0, ahead.length - 2 * pool.threads)) yield await result;
    }
    for (const result of ahead) yield await result;
  } catch (error) {
    rethrowRevived(error);
  }
}

async function* predictions(model: ModelData, table: Table, keepCells: boolean, options: RunOptions) {
  let incomplete = 0;
  for await (const result of stream(model, table.read(inputColumns(model.spec.frame), { keepCells }), false, options)) {
    for (const value of Object.values(result.outputs)[0]) if (Number.isNaN(value)) incomplete++;
    yield result;
  }
  if (incomplete > 0) notifier(options)(`Rows that lack an input get no prediction: ${incomplete}.`);
}

export async function predictColumns(model: ModelData, table: Table, options: RunOptions): Promise<Outputs> {
  const parts: Outputs[] = [];
  for await (const { outputs } of predictions(model, table, false, options)) parts.push(outputs);
  const joined = (name: string) => {
    const column = new Float64Array(sum(parts.map((part) => part[name].length)));
    let offset = 0;
    for (const part of parts) {
      column.set(part[name], offset);
      offset += part[name].length;
    }
    return column;
  };
  return Object.fromEntries(Object.keys(parts[0]).map((name) => [name, joined(name)]));
}

/** The table's own columns, then the predictions. */
export async function* predictCsv(model: ModelData, table: Table, options: RunOptions): AsyncGenerator<string> {
  for await (const { batch, outputs } of predictions(model, table, true, options)) {
    const columns = Object.values(outputs);
    yield batch?.cells
      ? csvLines(batch.cells.map((cells, row) => [...cells, ...columns.map((column) => column[row])]))
      : csvLines([[...table.columns.map(({ name }) => name), ...Object.keys(outputs)]]);
  }
}

export async function score(model: ModelData, table: Table, options: RunOptions): Promise<Scores> {
  const totals: Record<string, number> = {};
  let [read, rows] = [0, 0];
  for await (const { batch, outputs } of stream(model, table.read(trainingColumns(model.spec.frame)), true, options)) {
    for (const [name, losses] of Object.entries(outputs)) totals[name] = (totals[name] ?? 0) + sum(losses);
    rows += outputs.nlpd.length;
    read += batch?.rows ?? 0;
  }
  if (rows === 0) throw inputError("No row has both the inputs and the target, so there is nothing to score.");
  if (rows < read) notifier(options)(`Rows with a missing value are left out: ${read - rows}.`);
  const { mse, mae, nlpd, crps, coverage95 } = totals;
  const mean = (total: number) => total / rows;
  return {
    rows,
    rmse: Math.sqrt(mean(mse)),
    mae: mean(mae),
    nlpd: mean(nlpd),
    crps: mean(crps),
    coverage95: mean(coverage95),
  };
}
