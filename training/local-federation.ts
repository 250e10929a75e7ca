import type { Federation, Sum } from "../shared/federation.ts";
import { ReproducibleSum } from "../shared/numerics/reproducible-sum.ts";
import { replyLayout } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { layoutLength, rowsIn } from "../shared/queries/layout.ts";
import { InProcess } from "./in-process.ts";

/** Shards in this process. It adds replies just as a networked coordinator does, and so trains the same model. */
export class LocalFederation extends InProcess implements Federation {
  #round = 0;

  async sum(query: Query): Promise<Sum> {
    const live = this.host.shards.map(({ id }) => id).sort();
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
