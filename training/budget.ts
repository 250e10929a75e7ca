import type { Cost, Resource } from "../shared/cost.ts";
import { lacking, minus, noCost, OverBudget, plus, times } from "../shared/cost.ts";
import type { Optimizer, Problem, Reached } from "../shared/engines/trainer.ts";
import type { Federation, ShardInfo } from "../shared/federation.ts";
import type { Job } from "../shared/job/job.ts";
import { replyLayout } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { layoutLength } from "../shared/queries/layout.ts";
import { formatBytes } from "../shared/text.ts";

/** What a query and its answers hold, as numbers, at each node. */
const bytesOf = (query: Query): number => payloadBytes(query) + 8 * layoutLength(replyLayout(query)) + 1000;

/** Masks take up to this many times the room of the numbers that they hide. */
export const secureOverhead = 3;

/** What is left for writing the model, and for the gossip that goes on meanwhile. */
const spare = { seconds: 0.93, bytes: 0.98 };

/** Finite, so that amounts can be subtracted. */
const unlimited = 1e15;

/** Keeps a fit within its time, its bytes, and the rounds that the sites will answer. */
export class Budget {
  readonly #job: Job;
  readonly #meter: Meter;
  readonly #nodes: number;
  #limit: Cost;
  /** Added to the meter's readings. */
  #offset: Cost;
  #rounds = 0;
  /** What a sum must leave, while steps are being taken. */
  #reserve: Cost | undefined;

  /** Its time does not count the wait for the nodes. */
  static async open(job: Job, nodes: Federation, meter: Meter): Promise<Budget> {
    const asked = meter.clock();
    const shards = await nodes.shards();
    return new Budget(job, shards, meter, meter.clock() - asked);
  }

  private constructor(job: Job, shards: readonly ShardInfo[], meter: Meter, waited: number) {
    this.#job = job;
    this.#meter = meter;
    this.#nodes = shards.length;
    this.#offset = { ...noCost, seconds: -waited };
    this.#limit = {
      seconds: spare.seconds * (job.timeBudget ?? unlimited),
      bytes: spare.bytes * (job.maxBytes ?? unlimited),
      rounds: job.auto ? Math.min(...shards.map(({ allows }) => allows?.rounds ?? unlimited)) : unlimited,
    };
  }

  get limit(): Cost {
    return this.#limit;
  }

  get used(): Cost {
    const { clock, traffic } = this.#meter;
    return plus(this.#offset, { seconds: clock(), bytes: traffic?.() ?? 0, rounds: this.#rounds });
  }

  get left(): Cost {
    return minus(this.#limit, this.used);
  }

  endWithin(seconds = unlimited): void {
    this.#limit = { ...this.#limit, seconds: spare.seconds * seconds };
  }

  secondsUntil(end: number): number {
    return spare.seconds * end - this.used.seconds;
  }

  /** For what an earlier leader has spent. */
  charge(cost: Cost): void {
    this.#offset = plus(this.#offset, cost);
  }

  /** Throws unless this much is left. */
  require(cost: Cost): void {
    const resource = lacking(cost, this.left);
    if (resource) throw new OverBudget("input", this.#shortOf(resource));
  }

  get spareSeconds(): number {
    return this.left.seconds - (this.#reserve?.seconds ?? 0);
  }

  /** The optimizer's next step, unless too little would be left for the last evaluations, which are of all rows. */
  async step(
    optimizer: Optimizer,
    { evaluator, plan }: Problem,
    onCutShort: (steps: number) => void,
  ): Promise<Reached | undefined> {
    const [before, { evaluations }] = [this.used, evaluator.counts];
    let reached: Reached | undefined;
    this.#reserve ??= noCost;
    try {
      reached = await optimizer.step();
    } catch (error) {
      if (!(error instanceof OverBudget)) throw error;
      onCutShort(optimizer.place.curve.length);
    } finally {
      // An evaluation with no gradient takes about half as long.
      const each = times(1 / Math.max(1, evaluator.counts.evaluations - evaluations), minus(this.used, before));
      this.#reserve =
        reached && times(3, { ...each, seconds: each.seconds * Math.max(1, plan.rows / reached.rows / 2) });
    }
    return reached;
  }

  /** Nodes that are asked nothing beyond the limits. Time alone may be overdrawn, as a late model is better than none. */
  guard(nodes: Federation): Federation {
    const awaitReturn = nodes.awaitReturn?.bind(nodes);
    return {
      shards: () => nodes.shards(),
      accept: nodes.accept?.bind(nodes),
      // The other half is for the steps that a return is good for.
      awaitReturn: awaitReturn && ((lost, seconds) => awaitReturn(lost, Math.min(seconds, this.left.seconds / 2))),
      sum: async (query) => {
        const bytes = this.#nodes * bytesOf(query) * (this.#job.secure ? secureOverhead : 1);
        this.require({ seconds: -Infinity, bytes, rounds: 1 });
        if (this.#reserve) this.require(this.#reserve);
        this.#rounds++;
        return nodes.sum(query);
      },
    };
  }

  #shortOf(resource: Resource): string {
    const { maxBytes = 0, auto } = this.#job;
    if (resource === "seconds") return "The time is up.";
    if (resource === "rounds")
      return "A site's policy (max-rounds) allows too few rounds for this fit. Ask it for more.";
    const other = auto ? "" : ", lower --inducing, or give --auto to choose a model that fits";
    return `--max-bytes ${formatBytes(maxBytes)} is too little for this fit. Raise it${other}.`;
  }
}

export interface Meter {
  /** Seconds since the fit began. */
  readonly clock: () => number;
  /** Bytes up and down since then. */
  readonly traffic?: (() => number) | undefined;
}

/** The numbers, keys and shares in a value, as a network would carry them. */
export function payloadBytes(value: unknown): number {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value === "number") return 8;
  if (typeof value !== "object" || value === null) return 0;
  return Object.values(value).reduce((total: number, item) => total + payloadBytes(item), 0);
}
