import { checkValue } from "../options/given.ts";
import type { SampleOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import { whole } from "../shared/job/option-schemas.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { latentCount } from "../shared/likelihoods/spec.ts";
import { concatenate } from "../shared/numerics/vectors.ts";
import { joinTargets, Scorer, type Scores } from "../shared/scores.ts";
import { csvLines } from "../table/csv.ts";
import type { Table } from "../table/types.ts";
import { type PredictionRun, stream } from "./stream.ts";
import type { JointPosterior } from "./types.ts";

/** Columns by name: numbers, or labels as text. */
export type PredictedColumns = Record<string, Float64Array | string[]>;

/** With several targets, each column's name starts with its target's. */
async function* predictions(
  run: PredictionRun,
  table: Table,
  keepCells: boolean,
  { samples, seed = 0 }: SampleOptions,
) {
  const joint = samples === undefined ? undefined : { samples, seed };
  const { targets } = run.model.spec.frame;
  let incomplete = 0;
  for await (const { batch, outputs } of stream(run, table, { keepCells, joint })) {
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
  if (incomplete > 0) run.notify(`Rows that lack an input get no prediction: ${incomplete}.`);
}

export async function predictColumns(
  run: PredictionRun,
  table: Table,
  options: SampleOptions = {},
): Promise<PredictedColumns> {
  const parts = [];
  for await (const { columns } of predictions(run, table, false, options)) parts.push(columns);
  const joined: PredictedColumns = {};
  for (const [column, { name, cell }] of parts[0].entries()) {
    const values = concatenate(parts.map((part) => part[column].values));
    joined[name] = cell ? Array.from(values, cell) : values;
  }
  return joined;
}

function noteNamesakes(table: Table, added: readonly { name: string }[], run: PredictionRun): void {
  for (const { name } of added) {
    if (!table.columns.some((own) => own.name === name)) continue;
    run.notify(`The rows have a column "${name}" of their own. The later one of that name is the prediction.`);
  }
}

/** The table's own columns, then the predictions. */
export async function* predictCsv(run: PredictionRun, table: Table, options: SampleOptions): AsyncGenerator<string> {
  for await (const { batch, columns } of predictions(run, table, true, options)) {
    const predicted = (row: number) => columns.map(({ values, cell }) => cell?.(values[row]) ?? values[row]);
    if (!batch) noteNamesakes(table, columns, run);
    yield batch?.cells
      ? csvLines(batch.cells.map((cells, row) => [...cells, ...predicted(row)]))
      : csvLines([[...table.columns, ...columns].map(({ name }) => name)]);
  }
}

export async function score(run: PredictionRun, table: Table): Promise<Scores> {
  const { targets } = run.model.spec.frame;
  const scorers = targets.map(() => new Scorer());
  let read = 0;
  for await (const { batch, outputs } of stream(run, table, { scored: true })) {
    for (const [q, losses] of outputs.entries()) scorers[q].add(losses);
    read += batch?.rows ?? 0;
  }
  const [{ rows }] = scorers;
  if (rows === 0) throw inputError("No row has both the inputs and the target, so there is nothing to score.");
  if (rows < read) run.notify(`Rows with a missing value are left out: ${read - rows}.`);
  const each = scorers.map((scorer) => scorer.scores());
  return { ...joinTargets(targets, each), ...(run.nodeRows && { absent: run.nodeRows.absent }) };
}

/** `latent` counts through each target's latent functions, as `inspect` lists them. */
export async function jointPosterior(run: PredictionRun, table: Table, latent = 0): Promise<JointPosterior> {
  const { spec } = run.model;
  checkValue("latent", whole(0, spec.frame.targets.length * latentCount(spec) - 1), latent);
  let last: Outputs = {};
  for await (const { outputs } of stream(run, table, { joint: { latent } })) [last] = outputs;
  const { mean, covariance } = last;
  return {
    mean,
    covariance: Array.from(mean, (_, row) => covariance.subarray(row * mean.length, (row + 1) * mean.length)),
  };
}
