import { basename } from "node:path";
import { Matrix } from "../compute/index.ts";
import { LocalHost } from "../node-agent/host.ts";
import type { Shard } from "../node-agent/store/shard.ts";
import type { NodeRowsOptions } from "../options/types.ts";
import { type Cells, encodeInputs } from "../shared/encoding.ts";
import type { LocalPrediction } from "../shared/engines/engine.ts";
import { engineOf } from "../shared/engines/index.ts";
import { assert } from "../shared/errors.ts";
import type { Federation } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { dimension } from "../shared/frame.ts";
import { LocalFederation } from "../training/in-process.ts";
import { notifier } from "./events.ts";
import { threadCount } from "./machine.ts";

/** Whatever answers `prediction` queries. */
export interface Nodes extends Pick<Federation, "sum"> {
  close(): Promise<void>;
}

/** Asks the nodes' rows about each batch of points, and keeps track of who did not answer. */
export class NodeRows {
  readonly #model: ModelData;
  readonly #nodes: Nodes;
  readonly #local: LocalPrediction;
  readonly #options: NodeRowsOptions;
  readonly #absent = new Set<string>();

  constructor(model: ModelData, nodes: Nodes, options: NodeRowsOptions) {
    const local = engineOf(model.spec).local?.(model.spec);
    assert(local, "a model that can use rows");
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

  /** The model's nodes that give no rows. It asks about the center of the inputs, which tells nothing of the user's points. */
  async probe(): Promise<string[]> {
    const center = Matrix.zeros(1, dimension(this.#model.spec.frame));
    return this.#absentBeside((await this.#nodes.sum(this.#local.query(center))).cohort.live);
  }

  close(): Promise<void> {
    return this.#nodes.close();
  }

  get #trained(): string[] {
    const { live, standIns } = this.#model.training.cohort;
    return [...live, ...standIns];
  }

  #absentBeside(answered: readonly string[]): string[] {
    return answered.length >= this.#trained.length ? [] : absentAmong(this.#trained, answered);
  }

  #noteAbsences(answered: readonly string[]): void {
    const absent = this.#absentBeside(answered);
    if (absent.every((id) => this.#absent.has(id))) return;
    for (const id of absent) this.#absent.add(id);
    const names = absent.map((id) => JSON.stringify(id)).join(", ");
    const message =
      `${answered.length} of the model's ${this.#trained.length} nodes answered, and none of them as ${names}. ` +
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

/** They own the shards. */
export function nodesOver(shards: readonly Shard[], options: NodeRowsOptions): Nodes {
  const threads = threadCount(options);
  const host = new LocalHost(shards, { threads, allowPrediction: true });
  const federation = new LocalFederation(host, 2 * threads);
  return { sum: (query) => federation.sum(query), close: () => host.close() };
}
