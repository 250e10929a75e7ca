import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { ThreadPool } from "../compute/thread-pool.ts";
import type { OwnScoresEvent } from "../options/events.ts";
import type { Notify } from "../shared/engines/trainer.ts";
import { GaussipError, rethrowRevived } from "../shared/errors.ts";
import type { Concealment, ShardHost, ShardInfo } from "../shared/federation.ts";
import type { Frame } from "../shared/frame.ts";
import { trainingColumns } from "../shared/frame.ts";
import { isFold } from "../shared/holdout.ts";
import { limits } from "../shared/limits.ts";
import { addScaled, sum } from "../shared/numerics/vectors.ts";
import { columnsRead, frameRead, isPrivate, kindOf } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { Part } from "../shared/rows.ts";
import { withoutRepeats } from "../shared/text.ts";
import { compareLabels, LabelCheck } from "./labels.ts";
import { ownScores } from "./own-scores.ts";
import { fixedParts, taperedParts } from "./parts.ts";
import { type PrivacyOptions, Releases } from "./privacy/releases.ts";
import type { Floor, FloorListener, Replacement } from "./rare-values.ts";
import { describeReplacements, effectOf, unlisted } from "./rare-values.ts";
import type { Shard } from "./store/index.ts";
import type { LoadedRows } from "./store/loaded-rows.ts";

/** One part of an answer, or the search for the values that too few rows share. */
export type HostTask = {
  readonly shard: string;
  readonly loaded: LoadedRows;
  /** They share the spare memory. */
  readonly threads: number;
} & (
  | { readonly query: Query; readonly part: Part; readonly replacements: readonly Replacement[] }
  | { readonly frame: Frame; readonly floor: Floor }
);

export interface HostOptions extends PrivacyOptions {
  readonly threads?: number;
  /** Answers the queries that can give single rows away. */
  readonly allowPrediction?: boolean;
  /** Makes the answers the same, bit for bit, on any number of threads. */
  readonly cutByRowsAlone?: boolean;
  /** Told how the model does on these rows, whenever they are scored. */
  readonly onScores?: (event: OwnScoresEvent) => void;
  readonly onFloor?: FloorListener | undefined;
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
  readonly #onScores: HostOptions["onScores"];
  readonly #onFloor: HostOptions["onFloor"];
  readonly #cut: typeof taperedParts;
  readonly #answering = new Set<Promise<unknown>>();
  readonly #pool: ThreadPool<HostTask, Float64Array | Replacement[]>;
  readonly #tell: Notify;
  readonly #labels = new LabelCheck((id, words) => this.#tell(this.#shards.size > 1 ? `${id}: ${words}` : words));
  /** By shard, for the rows and the floor last asked about. */
  readonly #replacements = new Map<string, { readonly key: string; readonly found: Promise<Replacement[]> }>();

  constructor(shards: readonly Shard[], options: HostOptions = {}) {
    const { threads = availableParallelism(), allowPrediction } = options;
    this.#releases = new Releases(
      shards.map(({ info }) => info),
      options,
    );
    this.#onScores = options.onScores;
    this.#onFloor = options.onFloor;
    this.#allowsPrediction = allowPrediction === true;
    this.#tell = withoutRepeats(options.onNotice);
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

  /** With a `floor`, no label that fewer rows share has a part in the answer. */
  answer(
    shardId: string,
    query: Query,
    signal?: AbortSignal,
    concealment?: Concealment,
    floor = 0,
  ): Promise<Float64Array> {
    const answering = this.#answer(shardId, query, signal, concealment, floor);
    this.#answering.add(answering);
    return answering.finally(() => this.#answering.delete(answering));
  }

  async #answer(
    shardId: string,
    query: Query,
    signal: AbortSignal | undefined,
    concealment: Concealment | undefined,
    floor: number,
  ): Promise<Float64Array> {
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
    // One row can decide what is replaced, which the noise of a private release would not cover.
    if (!isPrivate(query))
      return this.#computeAndShow(shard, query, signal, { rows: floor, isConcealed: !!concealment });
    return this.#releases.answer(shard.info, query, concealment, (own) => this.#compute(shard, own, signal), signal);
  }

  async #computeAndShow(shard: Shard, query: Query, signal: AbortSignal | undefined, floor: Floor) {
    const compute = (asked: Query) => this.#compute(shard, asked, signal, floor);
    const reply = await compute(query);
    const own = this.#onScores && (await ownScores(query, reply, compute));
    if (own) this.#onScores?.(own);
    return reply;
  }

  async #compute(shard: Shard, query: Query, signal: AbortSignal | undefined, floor?: Floor): Promise<Float64Array> {
    const { threads } = this.#pool;
    const { loaded, replacements: found } =
      floor && floor.rows > 1
        ? await this.#loadAbove(floor, shard, frameRead(query), signal)
        : { loaded: await shard.load(columnsRead(query), signal), replacements: [] };
    await this.#labels.check(shard, frameRead(query), loaded, floor?.rows ?? 0);
    const replacements = kindOf(query).keepsRareInputs ? found.filter(({ to }) => Number.isNaN(to)) : found;
    if (floor) this.#onFloor?.(query, effectOf(replacements, frameRead(query), floor));
    return this.#cut(query, loaded.rows, threads)
      .map(
        (part) =>
          this.#pool.run(
            { query, shard: shard.info.id, loaded, part, threads, replacements },
            { signal },
          ) as Promise<Float64Array>,
      )
      .reduce((total, answer) => Promise.all([total, answer]).then(([sum, next]) => addScaled(sum, next)))
      .catch(rethrowRevived);
  }

  async #loadAbove(floor: Floor, shard: Shard, frame: Frame, signal: AbortSignal | undefined) {
    const requests = trainingColumns(frame);
    const [target] = frame.targets;
    // The job cannot list a label of the target that every site has withheld, so such a one is no error yet.
    const lenient = target.levels ? requests.with(-1, { name: target.name, levels: target.levels }) : requests;
    const loaded = await shard.load(lenient, signal);
    const { id } = shard.info;

    const search = async () => {
      const task = { shard: id, loaded, threads: this.#pool.threads, frame, floor };
      const found = (await this.#pool.run(task).catch(rethrowRevived)) as Replacement[];
      const strangers = found.find(({ from, to }) => from === unlisted && Number.isNaN(to))?.rows ?? 0;
      const counts = strangers > 0 ? await shard.countValues(target.name, limits.levels) : undefined;
      // If rare labels cannot account for them all, the strict reading names the first line at fault.
      if (strangers > sum([...(counts?.values() ?? [])].filter((rows) => rows < floor.rows)))
        await shard.load(requests);
      const others = new Map<number, string[]>();
      for (const { column, from, rows } of isFold(frame.holdout) ? [] : found) {
        const { name, levels } = requests[column];
        const comparison = from === unlisted && rows > 0 && levels && (await compareLabels(shard, name, levels));
        if (comparison) others.set(column, [...comparison.others.keys()].sort());
      }
      for (const words of describeReplacements(found, frame, floor, others)) {
        this.#tell(this.#shards.size > 1 ? `${id}: ${words}` : words);
      }
      return found;
    };
    const key = JSON.stringify([loaded.key, frame.holdout, floor]);
    const known = this.#replacements.get(id);
    const found = known?.key === key ? known.found : search();
    this.#replacements.set(id, { key, found });
    return { loaded, replacements: await found };
  }

  async close(): Promise<void> {
    await this.#pool.close();
    await Promise.all([...this.#shards.values()].map((shard) => shard.close()));
  }
}
