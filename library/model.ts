import { readFile } from "node:fs/promises";
import { type Description, describe } from "../shared/description.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { decodeModel, encodeModel, type ModelData } from "../shared/model.ts";
import type { LabelScores, Scores } from "../shared/scores.ts";
import {
  type ColumnArrays,
  openTable,
  reasonFor,
  type Table,
  type TableOptions,
  tableFromColumns,
  writeFileAtomically,
} from "../table/index.ts";
import { notifier, type RunOptions } from "./events.ts";
import { type PredictedColumns, predictColumns, predictCsv, score } from "./prediction.ts";

/** Files, folders or globs read as one table, or columns by name. */
export type Rows = string | readonly string[] | ColumnArrays;

export interface PredictOptions extends RunOptions, Omit<TableOptions, "onNotice"> {}

/** One entry a row, in the target's units. NaN where a row lacks an input. */
export type Predictions = {
  readonly mean: Float64Array;
  /** Of a new observation, noise included. */
  readonly sd: Float64Array;
  /** Of the noise-free function. */
  readonly sd_latent: Float64Array;
  readonly lower95: Float64Array;
  readonly upper95: Float64Array;
};

/** For a target of labels. With more than two, each also has a column `probability_<label>`. */
export type LabelPredictions = {
  /** Of the later label if there are two, and otherwise of the likeliest. */
  readonly probability: Float64Array;
  readonly label: string[];
};

/** For this package alone: index.ts exports the type of a Model and no more. */
export let dataOf: (model: Model) => ModelData;

/** A fitted Gaussian process. It holds no training row, and needs no node in order to predict. */
export class Model {
  readonly #data: ModelData;

  static {
    dataOf = (model) => model.#data;
  }

  constructor(data: ModelData) {
    this.#data = data;
  }

  /** The columns depend on the likelihood. For labels, call it as `predict<LabelPredictions>`. */
  async predict<Columns extends PredictedColumns = Predictions>(
    rows: Rows,
    options: PredictOptions = {},
  ): Promise<Columns> {
    return (await predictColumns(this.#data, await open(rows, options), options)) as Columns;
  }

  /** CSV text in pieces, with each row's own columns before its predictions. Memory does not grow with the rows. */
  async *predictCsv(rows: Rows, options: PredictOptions = {}): AsyncGenerator<string> {
    yield* predictCsv(this.#data, await open(rows, options), options);
  }

  /** Scores the model on rows that have the target too. */
  async evaluate<Result extends Scores | LabelScores = Scores>(
    rows: Rows,
    options: PredictOptions = {},
  ): Promise<Result> {
    return (await score(this.#data, await open(rows, options), options)) as Result;
  }

  inspect(): Description {
    return describe(this.#data);
  }

  /** Leaves either the whole model or whatever was there before. */
  save(path: string): Promise<void> {
    return writeFileAtomically(path, encodeModel(this.#data)).catch(rethrowRevived);
  }
}

export async function loadModel(path: string): Promise<Model> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw inputError(`Cannot read the model ${path}: ${reasonFor(error)}.`);
  });
  return new Model(decodeModel(bytes, path));
}

const isPaths = (rows: Rows): rows is string | readonly string[] => typeof rows === "string" || Array.isArray(rows);

async function open(rows: Rows, options: PredictOptions): Promise<Table> {
  try {
    if (isPaths(rows)) return await openTable(rows, { ...options, onNotice: notifier(options) });
    return tableFromColumns("the given columns", rows);
  } catch (error) {
    return rethrowRevived(error);
  }
}
