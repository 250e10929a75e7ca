import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { ThreadPool } from "../compute/thread-pool.ts";
import { GaussipError, rethrowRevived } from "../shared/errors.ts";
import type { Concealment, ShardHost, ShardInfo } from "../shared/federation.ts";
import { limits } from "../shared/limits.ts";
import { addScaled } from "../shared/numerics/vectors.ts";
import { columnsRead, isPrivate, kindOf } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { Part } from "../shared/rows.ts";
import { fixedParts, taperedParts } from "./parts.ts";
import { type PrivacyOptions, Releases } from "./privacy/releases.ts";
import type { Shard } from "./store/index.ts";
import type { LoadedRows } from "./store/loaded-rows.ts";

export interface AnswerTask {
  readonly query: Query;
  readonly shard: string;
  readonly loaded: LoadedRows;
  readonly part: Part;
  /** They share the spare memory. */
  readonly threads: number;
}

export interface HostOptions extends PrivacyOptions {
  readonly threads?: number;
  /** Answers the queries that can give single rows away. */
  readonly allowPrediction?: boolean;
  /** Makes the answers the same, bit for bit, on any number of threads. */
  readonly cutByRowsAlone?: boolean;
}

/** A fingerprint tells any two sets of rows apart, and the columns' kinds are read off the rows too. */
const withoutContent = ({ id, columns }: ShardInfo): ShardInfo => ({
  id,
  fingerprint: "",
  columns: columns.map(({ name }) => ({ name, kind: "number" })),
});

/** Answers queries from shards in this process, on worker threads that share their rows. It owns the shards. */
export class LocalHost implements ShardHost {
  readonly #shards: Map<string, Shard>;
  readonly #allowsPrediction: boolean;
  readonly #releases: Releases;
  readonly #cut: typeof taperedParts;
  readonly #answering = new Set<Promise<unknown>>();
  readonly #pool: ThreadPool<AnswerTask, Float64Array>;

  constructor(shards: readonly Shard[], options: HostOptions = {}) {
    const { threads = availableParallelism(), allowPrediction } = options;
    this.#releases = new Releases(
      shards.map(({ info }) => info),
      options,
    );
    this.#allowsPrediction = allowPrediction === true;
    this.#shards = new Map(shards.map((shard) => [shard.info.id, shard]));
    this.#pool = new ThreadPool(createRequire(import.meta.url).resolve("#built/node-agent/answer-thread.js"), threads);
    this.#cut = options.cutByRowsAlone ? fixedParts : taperedParts;
  }

  get shards(): ShardInfo[] {
    return [...this.#shards.values()].map(({ info }) =>
      this.#releases.areAllThatLeaves ? withoutContent(info) : info,
    );
  }

  add(shard: Shard): void {
    this.#shards.set(shard.info.id, shard);
  }

  /** The shard is unlisted at once, and closed when the answers that are under way have ended. */
  async remove(shardId: string): Promise<void> {
    const shard = this.#shards.get(shardId);
    this.#shards.delete(shardId);
    await Promise.allSettled(this.#answering);
    await shard?.close();
  }

  answer(shardId: string, query: Query, signal?: AbortSignal, concealment?: Concealment): Promise<Float64Array> {
    const answering = this.#answer(shardId, query, signal, concealment);
    this.#answering.add(answering);
    return answering.finally(() => this.#answering.delete(answering));
  }

  async #answer(shardId: string, query: Query, signal?: AbortSignal, concealment?: Concealment): Promise<Float64Array> {
    const shard = this.#shards.get(shardId);
    if (!shard) throw new GaussipError("protocol", `This node holds no shard "${shardId}".`);
    this.#releases.refuseIfExact(query);
    const kind = kindOf(query);
    if (kind.reveals === "rows" && !this.#allowsPrediction) {
      const reason = "Predictions from this node's rows would reveal nearby targets";
      throw new GaussipError("refused", `${reason}. Its site can list "${kind.name}" under queries in its --policy.`);
    }
    if ("column" in kind)
      return kind.answerFromCounts(query, await shard.countValues(kind.column(query), limits.levels));
    if (!isPrivate(query)) return this.#compute(shard, query, signal);
    return this.#releases.answer(shard.info, query, concealment, (own) => this.#compute(shard, own, signal));
  }

  async #compute(shard: Shard, query: Query, signal: AbortSignal | undefined): Promise<Float64Array> {
    const loaded = await shard.load(columnsRead(query), signal);
    const { threads } = this.#pool;
    return this.#cut(query, loaded.rows, threads)
      .map((part) => this.#pool.run({ query, shard: shard.info.id, loaded, part, threads }, { signal }))
      .reduce((total, answer) => Promise.all([total, answer]).then(([sum, next]) => addScaled(sum, next)))
      .catch(rethrowRevived);
  }

  async close(): Promise<void> {
    await this.#pool.close();
    await Promise.all([...this.#shards.values()].map((shard) => shard.close()));
  }
}
