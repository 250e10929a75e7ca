import type { Columns, SampleOptions } from "../options/types.ts";
import { rethrowRevived } from "../shared/errors.ts";
import { decodeModel } from "../shared/formats/model.ts";
import { tableFromColumns } from "../table/table.ts";
import { predictBatch } from "./batch.ts";
import { jointPosterior, predictColumns, score } from "./results.ts";
import { withoutRows } from "./standalone.ts";
import type { PredictionRun } from "./stream.ts";

/** A model file's predictions, scores and joint posterior, computed on the calling thread. It runs in a browser too. */
export function openModel(bytes: Uint8Array, notify: (message: string) => void = () => {}) {
  const model = withoutRows(
    decodeModel(bytes),
    notify,
    "",
    "`gaussip predict` can use the rows, given --data or --join.",
  );
  const run: PredictionRun = { model, notify, batchesAhead: 0, compute: async (task) => predictBatch(task) };
  return {
    predict: async (columns: Columns, options: SampleOptions = {}) => predictColumns(run, tableOf(columns), options),
    evaluate: async (columns: Columns) => score(run, tableOf(columns)),
    joint: async (columns: Columns, { latent }: { latent?: number } = {}) =>
      jointPosterior(run, tableOf(columns), latent),
  };
}

function tableOf(columns: Columns) {
  try {
    return tableFromColumns("the given columns", columns);
  } catch (error) {
    return rethrowRevived(error);
  }
}
