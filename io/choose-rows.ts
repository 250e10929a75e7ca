// Which rows a prediction uses, and so which member of a model answers.
import type { Shard } from "../node-agent/store/index.ts";
import type { NodeRowsOptions } from "../options/types.ts";
import { howToGiveRows, needsRows, withoutRows } from "../predict/standalone.ts";
import { engineOf } from "../shared/engines/index.ts";
import { GaussipError, inputError, rethrowRevived } from "../shared/errors.ts";
import type { FileSource, ModelData } from "../shared/formats/model.ts";
import { whyRowsAreIdle } from "../shared/job/check.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { formatCount, listNames, plural } from "../shared/text.ts";
import { notifier } from "./events.ts";
import { NodeRows, type Nodes, nodesOver } from "./node-rows.ts";
import { reopenRows, type Whereabouts } from "./remembered-files.ts";
import { openShards } from "./rows.ts";

/** The ways to a model's rows that do not start from the options. */
export interface RowAccess extends Whereabouts {
  /** Reaches the live nodes that `join` names, or else those of the `remembered` address, if that is safe. */
  join(options: NodeRowsOptions, remembered?: string): Promise<Nodes>;
}

/** The member that predicts, and the rows that it uses, which the caller closes. */
export interface Chosen {
  readonly model: ModelData;
  readonly nodeRows?: NodeRows | undefined;
}

/** With a smaller share of the model's rows, its validation says little of how it predicts. */
const leastShareOfRows = 0.99;
/** For a federation that the user did not name. */
const patienceMs = 5000;

/** Draws that are `joint` cannot use the rows. */
export async function chooseRows(
  model: ModelData,
  options: NodeRowsOptions,
  access: RowAccess,
  joint = false,
): Promise<Chosen> {
  const { data, join, splitBy, neighbors } = options;
  const notify = notifier(options);
  if (data !== undefined && join !== undefined) throw inputError("Give the rows by --data or by --join, not both.");
  const given = data !== undefined ? "data" : join !== undefined && "join";
  const source = needsRows(model) ? (access.inMemory ?? model.source) : undefined;
  const stray = !given && (splitBy !== undefined ? "--split-by" : neighbors !== undefined && !source && "--neighbors");
  if (stray) throw inputError(`${stray} concerns the nodes' rows. Give --data or --join too.`);

  const idle = given && whyIdle(model);
  if (idle) {
    notify(`${flagOf(given)} is of no use to the predictions. ${idle}`);
    return { model };
  }
  if (joint && (model.standalone || (source && !given)))
    return {
      model: withoutRows(
        model,
        notify,
        "The rows cannot answer jointly.",
        "Only predictions of single points use them.",
      ),
    };
  if (!given && !source) return { model: withoutRows(model, notify) };
  if (neighbors !== undefined && !engineOf(model.spec).local?.(model.spec).takesNeighbors)
    throw inputError(`A ${model.spec.method} model does not predict from nearest rows. Leave out --neighbors.`);

  if (given === "data") return withFiles(model, await openShards(options).catch(rethrowRevived), options);
  if (given || !source) return withLiveNodes(model, await access.join(options), options);
  try {
    return await ("join" in source
      ? rejoin(model, source.join, options, access)
      : reopen(model, source, options, access));
  } catch (error) {
    options.signal?.throwIfAborted();
    if (!(error instanceof GaussipError)) throw error;
    const remedy = "join" in source ? `To use the rows, give --join ${source.join} or --data.` : howToGiveRows;
    return { model: withoutRows(model, notify, error.message, remedy) };
  }
}

function whyIdle(model: ModelData): string | undefined {
  if (model.auto && !needsRows(model)) return "--auto validated this model as it predicts from its file alone.";
  const canUseRows = engineOf(model.spec).local !== undefined;
  return whyRowsAreIdle(model.job) ?? (canUseRows ? undefined : "This model predicts from its file alone.");
}

async function withFiles(model: ModelData, shards: readonly Shard[], options: NodeRowsOptions): Promise<Chosen> {
  const nodes = nodesOver(shards, options);
  const { spec, training } = model;
  const given = new Set(shards.map(({ info }) => info.fingerprint));
  return unlessLacking(model, nodes, options, async () => {
    if (training.fingerprints?.every((fingerprint) => given.has(fingerprint))) return undefined;
    const query = { kind: "moments", frame: spec.frame };
    const [rows] = (await nodes.sum(query)).total;
    if (rows >= leastShareOfRows * training.rows) return undefined;
    return `--data has ${plural(rows, "row")}, and the model was validated with all its ${formatCount(training.rows)}.`;
  });
}

const withLiveNodes = (model: ModelData, nodes: Nodes, options: NodeRowsOptions): Promise<Chosen> =>
  unlessLacking(model, nodes, options, (nodeRows) => lackAmong(nodeRows));

async function lackAmong(nodeRows: NodeRows): Promise<string | undefined> {
  const absent = await nodeRows.probe();
  return absent.length > 0
    ? `The model was validated with the rows of ${listNames(absent)}, which gave none.`
    : undefined;
}

/** Where rows are missing only the global part is left, so a model that has a standalone member takes all rows or none. */
async function unlessLacking(
  model: ModelData,
  nodes: Nodes,
  options: NodeRowsOptions,
  findLack: (nodeRows: NodeRows) => Promise<string | undefined>,
): Promise<Chosen> {
  const nodeRows = new NodeRows(model, nodes, options);
  const lack = model.standalone && (await closingOnError(nodes, findLack(nodeRows)));
  if (!lack) return { model, nodeRows };
  await nodes.close();
  return { model: withoutRows(model, notifier(options), lack, "To use the rows, give those of all the nodes.") };
}

const closingOnError = <Result>(nodes: Nodes, work: Promise<Result>): Promise<Result> =>
  work.catch((error) => nodes.close().then(() => Promise.reject(error)));

async function reopen(model: ModelData, source: FileSource, options: NodeRowsOptions, access: RowAccess) {
  const nodes = nodesOver(await reopenRows(model, source, access.folder, options), options);
  const what = access.inMemory ? "rows" : source.files.length === 1 ? "file" : plural(source.files.length, "file");
  notifier(options)(`Predicting with the ${what} that the model was fitted to.`);
  return { model, nodeRows: new NodeRows(model, nodes, options) };
}

/** None of the user's points is sent until the federation has shown that it serves this very model. */
async function rejoin(model: ModelData, address: string, options: NodeRowsOptions, access: RowAccess): Promise<Chosen> {
  const impatient = new AbortController();
  let isJoined = false;
  const giveUp = () => isJoined || impatient.abort(new GaussipError("network", "It does not answer predictions."));
  const timer = setTimeout(giveUp, patienceMs);
  try {
    const signal = AbortSignal.any([impatient.signal, options.signal ?? impatient.signal]);
    const onEvent: NodeRowsOptions["onEvent"] = (event) =>
      isJoined ? options.onEvent?.(event) : event.event === "waiting" && giveUp();
    const nodes = await access.join({ ...options, signal, onEvent }, address);
    const nodeRows = new NodeRows(model, nodes, options);
    const lack = await closingOnError(nodes, lackAmong(nodeRows));
    if (lack && model.standalone) await nodes.close().then(() => Promise.reject(inputError(lack)));
    isJoined = true;
    notifier(options)("Predicting with the rows of the federation that fitted the model.");
    return { model, nodeRows };
  } catch (error) {
    if (!(error instanceof GaussipError)) throw error;
    throw inputError(`The model's rows are with the federation at ${address}. ${error.message}`);
  } finally {
    clearTimeout(timer);
  }
}
