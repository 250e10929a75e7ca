import { notifier } from "../io/events.ts";
import { readBytes } from "../io/files.ts";
import { type JoinNodes, NodeRows } from "../io/node-rows.ts";
import { onThreads } from "../io/prediction.ts";
import { openRows } from "../io/rows.ts";
import { checkOptions } from "../options/calls.ts";
import * as schemas from "../options/declarations.ts";
import { checkValue } from "../options/given.ts";
import type {
  Columns,
  DisclosureOptions,
  EvaluateOptions,
  JointOptions,
  LoadOptions,
  NodeRowsOptions,
  PredictOptions,
  ReadingOptions,
  ReportOptions,
  Rows,
  RunOptions,
} from "../options/types.ts";
import { axesOf } from "../predict/axes.ts";
import type { Description } from "../predict/description.ts";
import { gridOf } from "../predict/grid.ts";
import { describe } from "../predict/inspect.ts";
import { jointPosterior, predictColumns, predictCsv, score } from "../predict/results.ts";
import type { PredictionRun } from "../predict/stream.ts";
import type { Disclosure, JointPosterior, Predictions } from "../predict/types.ts";
import { isNatsUrl } from "../protocol/nats/address.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { decodeModel, encodeModel, type ModelData, modelHash } from "../shared/formats/model.ts";
import type { Scores } from "../shared/scores.ts";
import { type Table, writeFileAtomically } from "../table/index.ts";

/** @internal */
export let dataOf: (model: Model) => ModelData;
/** @internal */
export let hashOf: (model: Model) => string;

/** A fitted Gaussian process. It holds no training row, and needs no node in order to predict. */
export class Model {
  readonly #data: ModelData;
  #sha256: string | undefined;

  static {
    hashOf = (model) => (model.#sha256 ??= modelHash(encodeModel(model.#data)));
    dataOf = (model) => {
      if (#data in Object(model)) return model.#data;
      throw inputError("That is no model. Give what loadModel returns, or the `model` of a fit's result.");
    };
  }

  /** `sha256` is that of the file that it came from, which another release may have spelled otherwise. @internal */
  constructor(data: ModelData, sha256?: string) {
    this.#data = data;
    this.#sha256 = sha256;
  }

  async predict(rows: Rows, options: PredictOptions = {}): Promise<Predictions> {
    const checked = checkOptions("predict", options);
    const columns: object = await this.#onRows(rows, checked, (run, table) => predictColumns(run, table, checked));
    return columns as Predictions;
  }

  /** CSV text in pieces, with each row's own columns before its predictions. Memory does not grow with the rows. */
  async *predictCsv(rows: Rows, options: PredictOptions = {}): AsyncGenerator<string> {
    const checked = checkOptions("predictCsv", options);
    const nodeRows = await NodeRows.open(this.#data, checked, joinNodes);
    try {
      yield* predictCsv(onThreads(this.#data, checked, nodeRows), await open(rows, checked), checked);
    } finally {
      await nodeRows?.close();
    }
  }

  /** Scores the model on rows that have the target too. */
  async evaluate(rows: Rows, options: EvaluateOptions = {}): Promise<Scores> {
    return this.#onRows(rows, checkOptions("evaluate", options), score);
  }

  /** Of the latent function, before any noise or link. */
  async joint(rows: Rows, options: JointOptions = {}): Promise<JointPosterior> {
    const { latent, ...checked } = checkOptions("joint", options);
    return this.#onRows(rows, checked, (run, table) => jointPosterior(run, table, latent));
  }

  /** Rows on a regular grid, written as for `--grid`: "lon,lat" or "x=0:10:50,depth=3". */
  grid(axes: string, options: RunOptions = {}): Columns {
    if (typeof axes !== "string") throw inputError('The axes must be text, such as "lon,lat" or "x=0:10:50".');
    try {
      return gridOf(axesOf(this.#data), axes, notifier(checkOptions("grid", options)));
    } catch (error) {
      return rethrowRevived(error);
    }
  }

  /** One self-contained page of HTML. */
  async report(options: ReportOptions = {}): Promise<string> {
    const checked = checkOptions("report", options);
    const { writeReport } = await import("../web/report/index.ts");
    return writeReport(this.#data, checked, joinNodes).catch(rethrowRevived);
  }

  /** What `gaussip inspect --json` prints. It is the caller's own copy. */
  inspect(): Description {
    return { ...structuredClone(describe(this.#data)), sha256: hashOf(this) };
  }

  /** What publishing the model would give away: of any site, and with `data`, of those rows. */
  async disclosure(options: DisclosureOptions = {}): Promise<Disclosure> {
    const checked = checkOptions("disclosure", options);
    const { checkDisclosure } = await import("../io/disclosure.ts");
    return checkDisclosure(this.#data, hashOf(this), checked).catch(rethrowRevived);
  }

  /** Leaves either the whole model or whatever was there before. */
  async save(path: string): Promise<void> {
    const file = checkValue("Where to save", schemas.path, path);
    await writeFileAtomically(file, encodeModel(this.#data)).catch(rethrowRevived);
  }

  /** Keeps whatever training rows the options name open while the work lasts. */
  async #onRows<Result>(
    rows: Rows,
    options: NodeRowsOptions,
    work: (run: PredictionRun, table: Table) => Promise<Result>,
  ): Promise<Result> {
    const nodeRows = await NodeRows.open(this.#data, options, joinNodes);
    try {
      return await work(onThreads(this.#data, options, nodeRows), await open(rows, options));
    } finally {
      await nodeRows?.close();
    }
  }
}

/** The network's code loads only when it is asked for. @internal */
export const joinNodes: JoinNodes = async (options) => (await import("../member/serving.ts")).joinLiveNodes(options);

function open(rows: Rows, options: ReadingOptions): Promise<Table> {
  checkValue("The rows", schemas.rows, rows);
  return openRows(rows, options);
}

/** From a file, or from a job on NATS such as `nats://127.0.0.1:4222/rain`. */
export async function loadModel(path: string, options: LoadOptions = {}): Promise<Model> {
  const checked = checkOptions("loadModel", options);
  checkValue("The model to load", schemas.path, path);
  if (isNatsUrl(path)) return new Model(await (await import("../member/jetstream.ts")).modelOnNats(path, checked));
  const bytes = await readBytes("the model", path);
  return new Model(decodeModel(bytes, path), modelHash(bytes));
}

/** @internal */
export const modelData = async (model: Model | string): Promise<ModelData> =>
  dataOf(typeof model === "string" ? await loadModel(model) : model);
