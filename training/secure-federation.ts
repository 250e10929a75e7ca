import { randomBytes } from "node:crypto";
import { Aggregator, type Call } from "../protocol/secure/aggregator.ts";
import { CohortPin } from "../protocol/secure/checks.ts";
import { defaultRules } from "../protocol/secure/rules.ts";
import { Site } from "../protocol/secure/site.ts";
import { assert } from "../shared/errors.ts";
import type { Federation, ShardHost, Sum } from "../shared/federation.ts";
import type { Query } from "../shared/queries/kind.ts";
import { InProcess } from "./in-process.ts";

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
    rules: defaultRules,
    pin: new CohortPin(),
    secrets: randomBytes,
    answer: (query, concealment, signal) => host.answer(name, query, signal, concealment),
    startsEarly: false,
  });
