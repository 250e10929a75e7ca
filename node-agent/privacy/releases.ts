import { createHash } from "node:crypto";
import { join } from "node:path";
import { assert, GaussipError, inputError } from "../../shared/errors.ts";
import type { Concealment, ShardInfo } from "../../shared/federation.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { isPrivate } from "../../shared/queries/index.ts";
import type { PrivateQuery, Query } from "../../shared/queries/kind.ts";
import { type Budget, Ledger } from "./ledger.ts";

export interface PrivacyOptions {
  /** The folder in which the budget is kept. */
  readonly state?: string | undefined;
  /** The most that all releases together may spend. With any, nothing but releases is answered. */
  readonly budget?: Budget | undefined;
  readonly onNotice?: (message: string) => void;
  /** Hears of each release that has been paid for, before it can be sent. It gets the very query that was asked. */
  readonly onDebit?: ((asked: PrivateQuery) => Promise<void>) | undefined;
}

/** Under max-epsilon alone. Without it, a thousand releases at ε = 0.001 and δ = 0.1 would average their noise away. */
const defaultMostDelta = 1e-3;

export const budgetInForce = ({ epsilon, delta }: Budget): Budget => ({
  epsilon,
  delta: delta ?? (epsilon && defaultMostDelta),
});

/** Stands between a host's shards and whoever asks for a private release. */
export class Releases {
  readonly #options: PrivacyOptions;
  readonly #ledgers: Map<string, Ledger>;
  /** Whether the site has a budget, which any exact word about its rows would make void. */
  readonly areAllThatLeaves: boolean;
  #hasWarned = false;

  constructor(shards: readonly ShardInfo[], options: PrivacyOptions) {
    const { state, budget: { epsilon, delta } = {} } = options;
    const budget = budgetInForce({ epsilon, delta });
    this.#options = options;
    this.areAllThatLeaves = budget.delta !== undefined;
    if (this.areAllThatLeaves && state === undefined)
      throw inputError("A privacy budget needs --state, a folder to keep it in.");
    if (delta !== undefined && epsilon === undefined)
      options.onNotice?.("max-delta alone lets a job ask for any ε, and so for almost no noise. Add max-epsilon.");
    // A lone shard's budget does not depend on its name, so that a new name is no new budget.
    const own = (id: string) => (shards.length === 1 ? "" : createHash("sha256").update(id).digest("hex").slice(0, 16));
    this.#ledgers = new Map(shards.map(({ id }) => [id, new Ledger(state && join(state, "privacy", own(id)), budget)]));
  }

  refuseIfExact(query: Query): void {
    if (isPrivate(query) || !this.areAllThatLeaves) return;
    throw new GaussipError(
      "refused",
      "This site has a privacy budget, and so answers only jobs with --epsilon and --delta.",
    );
  }

  /** `draw` makes a fresh release. The site works out its share of the noise itself, whatever the query says. */
  async answer(
    shard: ShardInfo,
    asked: PrivateQuery,
    concealment: Concealment | undefined,
    draw: (query: PrivateQuery) => Promise<Float64Array>,
    signal?: AbortSignal,
  ): Promise<Float64Array> {
    const ledger = this.#ledgers.get(shard.id);
    assert(ledger, "a ledger for every shard");
    // A release in a sum with shared noise is never resent. Should another site draw anew, two totals would differ by
    // that site's releases alone, and the mean of many would lay this site's bare: each with a fraction of its noise.
    const occasion = [shard.fingerprint, concealment?.attempt ?? false];
    const key = digestOf({ ...asked, shares: 1, dryRun: undefined }, occasion).toString("hex");
    const debit = { key, privacy: asked.privacy };
    const { shares = 1, notice } = concealment?.noise ?? {};
    const drawOwn = () => draw({ ...asked, shares }).catch((error) => this.#keepFaultHere(error));
    if (asked.dryRun) {
      await ledger.reserve(debit, signal);
      return drawOwn();
    }
    if (this.#options.state === undefined && !this.#hasWarned) {
      this.#hasWarned = true;
      this.#options.onNotice?.("Without --state no budget is kept: each run is a new release, and their ε add up.");
    }
    // Where several sites share a process, so does the coordinator, which says how much noise the total holds.
    if (notice && this.#ledgers.size === 1) this.#options.onNotice?.(notice);
    let fresh: Float64Array | undefined;
    const reply = await ledger.release(debit, async () => (fresh = await drawOwn()));
    if (reply === fresh) await this.#options.onDebit?.(asked);
    return reply;
  }

  /** A fault in the rows names its line, which is an exact count, and costs whoever provokes it nothing. */
  #keepFaultHere(error: unknown): never {
    if (!this.areAllThatLeaves || !(error instanceof GaussipError) || error.code !== "input") throw error;
    throw new GaussipError("input", error.message, { publicMessage: "Its data does not suit the job. See its log." });
  }
}
