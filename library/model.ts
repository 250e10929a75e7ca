import type { RowAccess } from "../io/choose-rows.ts";
import { chooseRows } from "../io/choose-rows.ts";
import { notifier } from "../io/events.ts";
import { readBytes } from "../io/files.ts";
import { onThreads } from "../io/prediction.ts";
import type { Whereabouts } from "../io/remembered-files.ts";
import { folderOf, relocated } from "../io/remembered-files.ts";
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
import { axesOfAllMembers } from "../predict/axes.ts";
import type { Description } from "../predict/description.ts";
import { gridOf } from "../predict/grid.ts";
import { describe } from "../predict/inspect.ts";
import { jointPosterior, predictColumns, predictCsv, score } from "../predict/results.ts";
import { forOtherRows } from "../predict/standalone.ts";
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
/** @internal */
export let accessOf: (model: Model) => RowAccess;

/** A fitted Gaussian process. Its file holds no training row, and is enough to predict from. */
export class Model {
  #data: ModelData;
  #sha256: string | undefined;
  #access: RowAccess;

  static {
    hashOf = (model) => (model.#sha256 ??= modelHash(encodeModel(model.#data)));
    accessOf = (model) => model.#access;
    dataOf = (model) => {
      if (#data in Object(model)) return model.#data;
      throw inputError("That is no model. Give what loadModel returns, or the `model` of a fit's result.");
    };
  }

  /** `sha256` is that of the file that it came from, which another release may have spelled otherwise. @internal */
  constructor(data: ModelData, sha256?: string, whereabouts: Whereabouts = {}) {
    this.#data = data;
    this.#access = { ...whereabouts, join: joinNodes };
    this.#sha256 = sha256;
  }

  async predict(rows: Rows, options: PredictOptions = {}): Promise<Predictions> {
    const checked = checkOptions("predict", options);
    const work = (run: PredictionRun, table: Table) => predictColumns(run, table, checked);
    const columns: object = await this.#onRows(rows, checked, work, checked.samples !== undefined);
    return columns as Predictions;
  }

  /** CSV text in pieces, with each row's own columns before its predictions. Memory does not grow with the rows. */
  async *predictCsv(rows: Rows, options: PredictOptions = {}): AsyncGenerator<string> {
    const checked = checkOptions("predictCsv", options);
    const { model, nodeRows } = await chooseRows(this.#data, checked, this.#access, checked.samples !== undefined);
    try {
      yield* predictCsv(onThreads(model, checked, nodeRows), await open(rows, checked), checked);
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
    return this.#onRows(rows, checked, (run, table) => jointPosterior(run, table, latent), true);
  }

  /** Rows on a regular grid, written as for `--grid`: "lon,lat" or "x=0:10:50,depth=3". */
  grid(axes: string, options: RunOptions = {}): Columns {
    if (typeof axes !== "string") throw inputError('The axes must be text, such as "lon,lat" or "x=0:10:50".');
    try {
      return gridOf(axesOfAllMembers(this.#data), axes, notifier(checkOptions("grid", options)));
    } catch (error) {
      return rethrowRevived(error);
    }
  }

  /** One self-contained page of HTML. */
  async report(options: ReportOptions = {}): Promise<string> {
    const checked = checkOptions("report", options);
    const { writeReport } = await import("../web/report/index.ts");
    return writeReport(this.#data, checked, this.#access).catch(rethrowRevived);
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
    const folder = folderOf(file);
    const data = await relocated(this.#data, this.#access.folder, folder);
    await writeFileAtomically(file, encodeModel(data)).catch(rethrowRevived);
    // The way to its rows is part of the file, and so of the hash that `inspect` gives from now on.
    if (data !== this.#data) [this.#data, this.#sha256, this.#access] = [data, undefined, { ...this.#access, folder }];
  }

  /** Keeps whatever training rows are used open while the work lasts. */
  async #onRows<Result>(
    rows: Rows,
    options: NodeRowsOptions,
    work: (run: PredictionRun, table: Table) => Promise<Result>,
    joint = false,
  ): Promise<Result> {
    const { model, nodeRows } = await chooseRows(this.#data, options, this.#access, joint);
    try {
      return await work(onThreads(model, options, nodeRows), await open(rows, options));
    } finally {
      await nodeRows?.close();
    }
  }
}

/** The network's code loads only when it is asked for. */
const joinNodes: RowAccess["join"] = async (options, remembered) => {
  const { joinLiveNodes, joinRemembered } = await import("../member/serving.ts");
  return remembered === undefined ? joinLiveNodes(options) : joinRemembered(options, remembered);
};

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
  return new Model(decodeModel(bytes, path), modelHash(bytes), { folder: folderOf(path) });
}

/** The model as a start for other rows than its own. @internal */
export const modelData = async (model: Model | string, options: RunOptions = {}): Promise<ModelData> =>
  forOtherRows(dataOf(typeof model === "string" ? await loadModel(model) : model), notifier(options));
