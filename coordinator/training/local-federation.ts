import type { Notice } from "../../protocol/notices.ts";
import type { Federation, ShardHost, Sum } from "../../shared/federation.ts";
import { ReproducibleSum } from "../../shared/numerics/reproducible-sum.ts";
import { type Query, replyLayout } from "../../shared/queries/index.ts";
import { layoutLength, rowsIn } from "../../shared/queries/layout.ts";

/** Shards in this process. It adds replies just as a networked coordinator does, and so trains the same model. */
export class LocalFederation implements Federation {
  readonly #host: ShardHost;
  readonly #width: number;
  readonly #onReply: ((reply: Notice) => void) | undefined;
  #round = 0;
  /** The numbers that would cross a network, in bytes. */
  readonly traffic = { bytesUp: 0, bytesDown: 0 };

  /** `width`: how many shards are asked at once, which bounds the replies held. */
  constructor(host: ShardHost, width: number, onReply?: (reply: Notice) => void) {
    this.#host = host;
    this.#width = width;
    this.#onReply = onReply;
  }

  async shards() {
    return this.#host.shards;
  }

  async sum(query: Query): Promise<Sum> {
    const live = this.#host.shards.map(({ id }) => id).sort();
    const [layout, round, startedMs] = [replyLayout(query), ++this.#round, performance.now()];
    const total = new ReproducibleSum(layoutLength(layout));
    const shardRows = new Map<string, number>();
    const waiting = live.values();
    const drain = async () => {
      for (const id of waiting) {
        const reply = await this.#host.answer(id, query);
        total.add(reply);
        this.traffic.bytesUp += reply.byteLength;
        this.traffic.bytesDown += payloadBytes(query);
        const rows = rowsIn(layout, reply);
        if (rows !== undefined) shardRows.set(id, rows);
        const told = {
          rows,
          seconds: (performance.now() - startedMs) / 1000,
          bytes: reply.byteLength,
        };
        this.#onReply?.({ event: "reply", child: id, shards: [id], round, ...told });
      }
    };
    await Promise.all(Array.from({ length: this.#width }, drain));
    return { total: total.total(), cohort: { live, standIns: [], dropped: [] }, shardRows, round };
  }
}

export function payloadBytes(value: unknown): number {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value === "number") return 8;
  if (typeof value !== "object" || value === null) return 0;
  return Object.values(value).reduce((total: number, item) => total + payloadBytes(item), 0);
}
