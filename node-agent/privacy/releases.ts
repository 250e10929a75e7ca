import { createHash, randomUUID } from "node:crypto";
import { join } from "node:path";
import { assert, GaussipError, inputError } from "../../shared/errors.ts";
import type { Concealment, ShardInfo } from "../../shared/federation.ts";
import { isPrivate } from "../../shared/queries/index.ts";
import type { PrivateQuery, Query } from "../../shared/queries/kind.ts";
import { type Budget, Ledger } from "./ledger.ts";

export interface PrivacyOptions {
  /** The folder in which the budget is kept. */
  readonly state?: string | undefined;
  /** The most that all releases together may spend. With any, nothing but releases is answered. */
  readonly budget?: Budget | undefined;
  readonly onNotice?: (message: string) => void;
}

/** Stands between a host's shards and whoever asks for a private release. */
export class Releases {
  readonly #options: PrivacyOptions;
  readonly #ledgers: Map<string, Ledger>;
  /** Whether the site has a budget, which any exact word about its rows would make void. */
  readonly areAllThatLeaves: boolean;
  #hasWarned = false;

  constructor(shards: readonly ShardInfo[], options: PrivacyOptions) {
    const { state, budget } = options;
    this.#options = options;
    this.areAllThatLeaves = budget?.epsilon !== undefined || budget?.delta !== undefined;
    if (this.areAllThatLeaves && state === undefined)
      throw inputError("A privacy budget needs --state, a folder to keep it in.");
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
  answer(
    shard: ShardInfo,
    asked: PrivateQuery,
    concealment: Concealment | undefined,
    draw: (query: PrivateQuery) => Promise<Float64Array>,
  ): Promise<Float64Array> {
    const ledger = this.#ledgers.get(shard.id);
    assert(ledger, "a ledger for every shard");
    if (this.#options.state === undefined && !this.#hasWarned) {
      this.#hasWarned = true;
      this.#options.onNotice?.("Without --state no budget is kept: each run is a new release, and their ε add up.");
    }
    const query = { ...asked, shares: Math.max(1, (concealment?.threshold ?? 1) - asked.colluders) };
    // A share of the noise is never resent. Should another site draw anew, two totals would differ by that site's
    // releases alone, and the mean of many would lay this site's bare: each with a fraction of the noise that it needs.
    const attempt = query.shares > 1 && randomUUID();
    return ledger.release(query, [shard.fingerprint, attempt], () => draw(query));
  }
}
