import { readFile } from "node:fs/promises";
import { isNatsUrl } from "../protocol/nats/address.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { LabelScores, Scores } from "../shared/forecast/scores.ts";
import { type Description, describe } from "../shared/formats/description.ts";
import { decodeModel, encodeModel, type ModelData } from "../shared/formats/model.ts";
import { checkOption, whole } from "../shared/job/option-schemas.ts";
import { latentCount } from "../shared/likelihoods/spec.ts";
import {
  type ColumnArrays,
  openTable,
  reasonFor,
  type Table,
  type TableOptions,
  tableFromColumns,
  writeFileAtomically,
} from "../table/index.ts";
import { axesOf } from "./axes.ts";
import { notifier, type RunOptions } from "./events.ts";
import { gridOf } from "./grid.ts";
import type { JointPosterior, SampleOptions } from "./joint.ts";
import type { NatsOptions } from "./network/nats-options.ts";
import {
  jointPosterior,
  type PredictedColumns,
  predictColumns,
  predictCsv,
  type StreamOptions,
  score,
} from "./prediction.ts";
import { Sharpening, type SharpeningOptions } from "./sharpening.ts";

/** Files, folders or globs read as one table, or columns by name. */
export type Rows = string | readonly string[] | ColumnArrays;

export interface PredictOptions extends RunOptions, SharpeningOptions, Omit<TableOptions, "onNotice"> {}

export interface ReportOptions extends PredictOptions {
  /** Rows with the inputs and the target. The page scores them all, and shows up to 2,000 of them as dots. */
  readonly test?: Rows;
}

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
    options: PredictOptions & SampleOptions = {},
  ): Promise<Columns> {
    return (await this.#using(options, async (all) =>
      predictColumns(this.#data, await open(rows, options), all),
    )) as Columns;
  }

  /** CSV text in pieces, with each row's own columns before its predictions. Memory does not grow with the rows. */
  async *predictCsv(rows: Rows, options: PredictOptions & SampleOptions = {}): AsyncGenerator<string> {
    const sharpening = await Sharpening.open(this.#data, options);
    try {
      yield* predictCsv(this.#data, await open(rows, options), { ...options, sharpening });
    } finally {
      await sharpening?.close();
    }
  }

  /** Rows on a regular grid, written as for `--grid`: "lon,lat" or "x=0:10:50,depth=3". */
  grid(axes: string, options: Pick<RunOptions, "onEvent"> = {}): ColumnArrays {
    try {
      return gridOf(axesOf(this.#data), axes, notifier(options));
    } catch (error) {
      return rethrowRevived(error);
    }
  }

  /** Of the latent function, before any noise or link. Where there are several, `latent` picks one, from 0. */
  async joint(rows: Rows, options: PredictOptions & { readonly latent?: number } = {}): Promise<JointPosterior> {
    const { spec } = this.#data;
    const latent = checkOption(
      "latent",
      whole(0, spec.frame.targets.length * latentCount(spec) - 1),
      options.latent ?? 0,
    );
    return this.#using(options, async (all) => jointPosterior(this.#data, await open(rows, options), latent, all));
  }

  /** Scores the model on rows that have the target too. */
  async evaluate<Result extends Scores | LabelScores = Scores>(
    rows: Rows,
    options: PredictOptions = {},
  ): Promise<Result> {
    return (await this.#using(options, async (all) => score(this.#data, await open(rows, options), all))) as Result;
  }

  /** One self-contained page of HTML. */
  async report(options: ReportOptions = {}): Promise<string> {
    const { writeReport } = await import("./report/index.ts");
    return writeReport(this.#data, options, open).catch(rethrowRevived);
  }

  inspect(): Description {
    return describe(this.#data);
  }

  /** Leaves either the whole model or whatever was there before. */
  save(path: string): Promise<void> {
    return writeFileAtomically(path, encodeModel(this.#data)).catch(rethrowRevived);
  }

  /** Keeps whatever rows the options name open while the work lasts. */
  async #using<Options extends PredictOptions, Result>(
    options: Options,
    work: (options: Options & StreamOptions) => Promise<Result>,
  ): Promise<Result> {
    const sharpening = await Sharpening.open(this.#data, options);
    return work({ ...options, sharpening }).finally(() => sharpening?.close());
  }
}

/** From a file, or from a job on NATS such as `nats://127.0.0.1:4222/rain`. */
export async function loadModel(path: string, options: NatsOptions & RunOptions = {}): Promise<Model> {
  if (isNatsUrl(path)) return (await import("./network/jetstream.ts")).modelOnNats(path, options);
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
