import type { RunOptions, SampleOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { concatenate } from "../shared/numerics/vectors.ts";
import { joinTargets, Scorer, type Scores } from "../shared/scores.ts";
import { csvLines, type Table } from "../table/index.ts";
import { notifier } from "./events.ts";
import { type JointPosterior, samplesWanted } from "./joint.ts";

import { type PredictionRun, stream } from "./prediction-stream.ts";

/** Columns by name: numbers, or labels as text. */
export type PredictedColumns = Record<string, Float64Array | string[]>;

/** With several targets, each column's name starts with its target's. */
async function* predictions(
  model: ModelData,
  table: Table,
  keepCells: boolean,
  options: PredictionRun & SampleOptions,
) {
  const { targets } = model.spec.frame;
  let incomplete = 0;
  for await (const { batch, outputs } of stream(model, table, { keepCells, joint: samplesWanted(options) }, options)) {
    for (const value of Object.values(outputs[0])[0]) if (Number.isNaN(value)) incomplete++;
    const columns = targets.flatMap(({ name: target, levels }, q) =>
      Object.entries(outputs[q]).map(([name, values]) => ({
        name: targets.length > 1 ? `${target}_${name}` : name,
        values,
        cell: name === "label" ? (value: number) => levels?.[value] ?? "" : undefined,
      })),
    );
    yield { batch, columns };
  }
  if (incomplete > 0) notifier(options)(`Rows that lack an input get no prediction: ${incomplete}.`);
}

export async function predictColumns(
  model: ModelData,
  table: Table,
  options: PredictionRun,
): Promise<PredictedColumns> {
  const parts = [];
  for await (const { columns } of predictions(model, table, false, options)) parts.push(columns);
  const joined: PredictedColumns = {};
  for (const [column, { name, cell }] of parts[0].entries()) {
    const values = concatenate(parts.map((part) => part[column].values));
    joined[name] = cell ? Array.from(values, cell) : values;
  }
  return joined;
}

function noteNamesakes(table: Table, added: readonly { name: string }[], options: RunOptions): void {
  for (const { name } of added) {
    if (!table.columns.some((own) => own.name === name)) continue;
    notifier(options)(`The rows have a column "${name}" of their own. The later one of that name is the prediction.`);
  }
}

/** The table's own columns, then the predictions. */
export async function* predictCsv(model: ModelData, table: Table, options: PredictionRun): AsyncGenerator<string> {
  for await (const { batch, columns } of predictions(model, table, true, options)) {
    const predicted = (row: number) => columns.map(({ values, cell }) => cell?.(values[row]) ?? values[row]);
    if (!batch) noteNamesakes(table, columns, options);
    yield batch?.cells
      ? csvLines(batch.cells.map((cells, row) => [...cells, ...predicted(row)]))
      : csvLines([[...table.columns, ...columns].map(({ name }) => name)]);
  }
}

export async function score(model: ModelData, table: Table, options: PredictionRun): Promise<Scores> {
  const { targets } = model.spec.frame;
  const scorers = targets.map(() => new Scorer());
  let read = 0;
  for await (const { batch, outputs } of stream(model, table, { scored: true }, options)) {
    for (const [q, losses] of outputs.entries()) scorers[q].add(losses);
    read += batch?.rows ?? 0;
  }
  const [{ rows }] = scorers;
  if (rows === 0) throw inputError("No row has both the inputs and the target, so there is nothing to score.");
  if (rows < read) notifier(options)(`Rows with a missing value are left out: ${read - rows}.`);
  const each = scorers.map((scorer) => scorer.scores());
  return { ...joinTargets(targets, each), ...(options.nodeRows && { absent: options.nodeRows.absent }) };
}

/** `latent` counts through each target's latent functions, as `inspect` lists them. */
export async function jointPosterior(
  model: ModelData,
  table: Table,
  latent: number,
  options: PredictionRun,
): Promise<JointPosterior> {
  let last: Outputs = {};
  for await (const { outputs } of stream(model, table, { joint: { latent } }, options)) [last] = outputs;
  const { mean, covariance } = last;
  return {
    mean,
    covariance: Array.from(mean, (_, row) => covariance.subarray(row * mean.length, (row + 1) * mean.length)),
  };
}
