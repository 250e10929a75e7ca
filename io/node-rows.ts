import { basename } from "node:path";
import { LocalHost } from "../node-agent/host.ts";
import type { NodeRowsOptions } from "../options/types.ts";
import { noteUnusedRows } from "../predict/results.ts";
import { type Cells, encodeInputs } from "../shared/encoding.ts";
import type { LocalPrediction } from "../shared/engines/engine.ts";
import { engineOf } from "../shared/engines/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { Federation } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { faultInLocalPrediction } from "../shared/job/check.ts";
import { LocalFederation } from "../training/in-process.ts";
import { notifier } from "./events.ts";
import { threadCount } from "./machine.ts";
import { openShards } from "./rows.ts";

/** Whatever answers `prediction` queries. */
export interface Nodes extends Pick<Federation, "sum"> {
  close(): Promise<void>;
}

/** Reaches the live nodes that `join` names. */
export type JoinNodes = (options: NodeRowsOptions) => Promise<Nodes>;

/** Asks the nodes' rows about each batch of points, and keeps track of who did not answer. */
export class NodeRows {
  readonly #model: ModelData;
  readonly #nodes: Nodes;
  readonly #local: LocalPrediction;
  readonly #options: NodeRowsOptions;
  readonly #absent = new Set<string>();

  /** Undefined if the options name no rows. */
  static async open(model: ModelData, options: NodeRowsOptions, joinNodes: JoinNodes): Promise<NodeRows | undefined> {
    const { spec } = model;
    const { data, join, neighbors } = options;
    if (data !== undefined && join !== undefined) throw inputError("Give the rows by --data or by --join, not both.");
    if (data === undefined && join === undefined) {
      const stray = options.splitBy !== undefined ? "--split-by" : neighbors !== undefined && "--neighbors";
      if (stray) throw inputError(`${stray} concerns the nodes' rows. Give --data or --join too.`);
      noteUnusedRows(model, notifier(options));
      return undefined;
    }
    const fault = faultInLocalPrediction(model.job, join === undefined ? "--data" : "--join");
    const local = engineOf(spec).local?.(spec);
    if (fault || !local) throw inputError(fault ?? "This model predicts from its file alone.");
    if (neighbors !== undefined && !local.takesNeighbors) {
      throw inputError(`A ${spec.method} model does not predict from nearest rows. Leave out --neighbors.`);
    }
    const open = join === undefined ? openFiles : joinNodes;
    return new NodeRows(model, await open(options), local, options);
  }

  private constructor(model: ModelData, nodes: Nodes, local: LocalPrediction, options: NodeRowsOptions) {
    this.#model = model;
    this.#nodes = nodes;
    this.#local = local;
    this.#options = options;
  }

  /** The model's nodes that some batch went without. */
  get absent(): string[] {
    return [...this.#absent].sort();
  }

  get mostPoints(): number {
    return this.#local.mostPoints;
  }

  /** The total of what the nodes' rows say of the chosen ones. */
  async ask(cells: Cells, chosen: Int32Array): Promise<Float64Array> {
    if (chosen.length === 0) return new Float64Array();
    this.#options.signal?.throwIfAborted();
    const points = encodeInputs(this.#model.spec.frame, cells, chosen);
    const { total, cohort } = await this.#nodes.sum(this.#local.query(points, this.#options.neighbors));
    this.#noteAbsences(cohort.live);
    return total;
  }

  close(): Promise<void> {
    return this.#nodes.close();
  }

  #noteAbsences(answered: readonly string[]): void {
    const { live, standIns } = this.#model.training.cohort;
    const trained = [...live, ...standIns];
    if (answered.length >= trained.length) return;
    const absent = absentAmong(trained, answered);
    if (absent.every((id) => this.#absent.has(id))) return;
    for (const id of absent) this.#absent.add(id);
    const names = absent.map((id) => JSON.stringify(id)).join(", ");
    const message =
      `${answered.length} of the model's ${trained.length} nodes answered, and none of them as ${names}. ` +
      "Near the rows that are missing, predictions rest on the global part, and their intervals are wider.";
    notifier(this.#options)(message);
  }
}

/** A file answers for the node of its name: data/north.csv for "north". */
function absentAmong(trained: readonly string[], answered: readonly string[]): string[] {
  const stem = (id: string) => basename(id).replace(/(\.[a-z]+)+$/i, "");
  const renamed = new Set(answered.filter((id) => !trained.includes(id)).map(stem));
  return trained.filter((id) => !answered.includes(id) && !renamed.has(stem(id)));
}

async function openFiles(options: NodeRowsOptions): Promise<Nodes> {
  const threads = threadCount(options);
  const host = new LocalHost(await openShards(options).catch(rethrowRevived), { threads, allowPrediction: true });
  const federation = new LocalFederation(host, 2 * threads);
  return { sum: (query) => federation.sum(query), close: () => host.close() };
}
