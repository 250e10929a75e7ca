import { randomBytes } from "node:crypto";
import type { Notice } from "../protocol/notices.ts";
import { Aggregator, type Call } from "../protocol/secure/aggregator.ts";
import { CohortPin } from "../protocol/secure/checks.ts";
import { defaultRules } from "../protocol/secure/rules.ts";
import { Site } from "../protocol/secure/site.ts";
import { assert } from "../shared/errors.ts";
import type { Federation, ShardHost, Sum } from "../shared/federation.ts";
import { ReproducibleSum } from "../shared/numerics/reproducible-sum.ts";
import { dryRunOf, isPrivate, replyLayout } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { layoutLength, rowsIn } from "../shared/queries/layout.ts";
import { payloadBytes } from "./budget.ts";

/** What went to one shard and came back. */
interface Exchange {
  readonly asked: unknown;
  readonly reply: unknown;
  /** How many the reply counts, if it says so. */
  readonly rows?: number | undefined;
}

/** The shards of one host, as a coordinator would meet them over a network: asked a few at a time, and metered. */
export class InProcess {
  protected readonly host: ShardHost;
  readonly #width: number;
  readonly #onReply: ((reply: Notice) => void) | undefined;
  /** The numbers, keys and shares that would cross a network, in bytes. */
  readonly traffic = { bytesUp: 0, bytesDown: 0 };

  /** `width`: how many shards are asked at once, which bounds the replies held. */
  constructor(host: ShardHost, width: number, onReply?: (reply: Notice) => void) {
    this.host = host;
    this.#width = width;
    this.#onReply = onReply;
  }

  async shards() {
    return this.host.shards;
  }

  /**
   * Runs one exchange with each shard, and announces the replies if they are those of a `round`. After a failure no
   * more shards are asked, and those under way are awaited, so that none is still in this sum when the next begins.
   */
  protected async askEach(ids: Iterable<string>, exchange: (id: string) => Promise<Exchange>, round?: number) {
    const startedMs = performance.now();
    const waiting = [...ids].values();
    const failures: unknown[] = [];
    const drain = async () => {
      for (const id of waiting) {
        if (failures.length > 0) return;
        const { asked, reply, rows } = await exchange(id);
        const [bytes, seconds] = [payloadBytes(reply), (performance.now() - startedMs) / 1000];
        this.traffic.bytesUp += bytes;
        this.traffic.bytesDown += payloadBytes(asked);
        if (round) this.#onReply?.({ event: "reply", child: id, shards: [id], round, rows, seconds, bytes });
      }
    };
    await Promise.all(Array.from({ length: this.#width }, () => drain().catch((error) => failures.push(error))));
    if (failures.length > 0) throw failures[0];
  }
}

/** Shards in this process. It adds replies just as a networked coordinator does, and so trains the same model. */
export class LocalFederation extends InProcess implements Federation {
  #round = 0;

  async sum(query: Query): Promise<Sum> {
    const live = this.host.shards.map(({ id }) => id).sort();
    if (isPrivate(query)) {
      const asked = dryRunOf(query);
      await this.askEach(live, async (id) => ({ asked, reply: await this.host.answer(id, asked) }));
    }
    const [layout, round] = [replyLayout(query), ++this.#round];
    const total = new ReproducibleSum(layoutLength(layout));
    const shardRows = new Map<string, number>();
    const exchange = async (id: string) => {
      const reply = await this.host.answer(id, query);
      total.add(reply);
      const rows = rowsIn(layout, reply);
      if (rows !== undefined) shardRows.set(id, rows);
      return { asked: query, reply, rows };
    };
    await this.askEach(live, exchange, round);
    return { total: total.total(), cohort: { live, standIns: [], dropped: [] }, shardRows, round };
  }
}

/** Shards in this process, each acting as a site. It hides nothing from the user, and trains as a secure network would. */
export class LocalSecureFederation extends InProcess implements Federation {
  readonly #sites = new Map(this.host.shards.map(({ id }) => [id, siteOf(this.host, id)]));
  readonly #aggregator = new Aggregator([...this.#sites.keys()], false);
  #round = 0;

  async sum(query: Query): Promise<Sum> {
    const round = ++this.#round;
    const result = await this.#aggregator.sum(query, this.#aggregator.sites, (call) => this.#carryOut(call, round));
    assert(result, "no site in this process to drop out");
    return { total: result.total, cohort: { live: result.survivors, standIns: [], dropped: [] }, round };
  }

  async #carryOut(call: Call, round: number): Promise<boolean> {
    const exchange = async (id: string) => {
      const step = call.stepFor(id);
      const reply = await this.#sites.get(id)?.take(step);
      assert(reply && call.fits(reply, id), "a site in this process to keep to the protocol");
      call.absorb(reply, id);
      return { asked: step, reply };
    };
    await this.askEach(call.sites, exchange, call.phase === "mask" ? round : undefined);
    return true;
  }
}

const siteOf = (host: ShardHost, name: string) =>
  new Site({
    name,
    // This process made the list of sites itself.
    rules: { ...defaultRules, shareNoise: "trust-coordinator" },
    pin: new CohortPin(),
    secrets: randomBytes,
    answer: (query, concealment, signal) => host.answer(name, query, signal, concealment),
    startsEarly: false,
  });
