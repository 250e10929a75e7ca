import { randomBytes } from "node:crypto";
import type { Notice } from "../../protocol/notices.ts";
import { Aggregator, type Call } from "../../protocol/secure/aggregator.ts";
import { defaultRules } from "../../protocol/secure/rules.ts";
import { Site } from "../../protocol/secure/site.ts";
import { assert } from "../../shared/errors.ts";
import type { Federation, ShardHost, Sum } from "../../shared/federation.ts";
import type { Query } from "../../shared/queries/index.ts";
import { payloadBytes } from "./local-federation.ts";

/** Shards in this process, each acting as a site. It hides nothing from the user, and trains as a secure network would. */
export class LocalSecureFederation implements Federation {
  readonly #host: ShardHost;
  readonly #width: number;
  readonly #onReply: ((reply: Notice) => void) | undefined;
  readonly #sites: ReadonlyMap<string, Site>;
  readonly #aggregator: Aggregator;
  #round = 0;
  /** The numbers, keys and shares that would cross a network, in bytes. */
  readonly traffic = { bytesUp: 0, bytesDown: 0 };

  /** `width`: how many shards are asked at once, which bounds the replies held. */
  constructor(host: ShardHost, width: number, onReply?: (reply: Notice) => void) {
    const siteOf = (name: string) =>
      new Site({
        name,
        rules: defaultRules,
        secrets: randomBytes,
        answer: (query, concealment, signal) => host.answer(name, query, signal, concealment),
        startsEarly: false,
      });
    this.#sites = new Map(host.shards.map(({ id }) => [id, siteOf(id)]));
    this.#aggregator = new Aggregator([...this.#sites.keys()], false);
    this.#host = host;
    this.#width = width;
    this.#onReply = onReply;
  }

  async shards() {
    return this.#host.shards;
  }

  async sum(query: Query): Promise<Sum> {
    const round = ++this.#round;
    const result = await this.#aggregator.sum(query, this.#aggregator.sites, (call) => this.#exchange(call, round));
    assert(result, "no site in this process to drop out");
    return { total: result.total, cohort: { live: result.survivors, standIns: [], dropped: [] }, round };
  }

  async #exchange(call: Call, round: number): Promise<boolean> {
    const startedMs = performance.now();
    const waiting = call.sites.values();
    const drain = async () => {
      for (const id of waiting) {
        const step = call.stepFor(id);
        const reply = await this.#sites.get(id)?.take(step);
        assert(reply && call.fits(reply, id), "a site in this process to keep to the protocol");
        call.absorb(reply, id);
        const bytes = payloadBytes(reply);
        this.traffic.bytesUp += bytes;
        this.traffic.bytesDown += payloadBytes(step);
        const told = { rows: undefined, seconds: (performance.now() - startedMs) / 1000, bytes };
        if (call.phase === "mask") this.#onReply?.({ event: "reply", child: id, shards: [id], round, ...told });
      }
    };
    // No site may still be in this sum when the next begins.
    const drained = await Promise.allSettled(Array.from({ length: this.#width }, drain));
    for (const outcome of drained) if (outcome.status === "rejected") throw outcome.reason;
    return true;
  }
}
