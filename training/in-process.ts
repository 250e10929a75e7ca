import type { Notice } from "../protocol/notices.ts";
import type { ShardHost } from "../shared/federation.ts";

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

function payloadBytes(value: unknown): number {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value === "number") return 8;
  if (typeof value !== "object" || value === null) return 0;
  return Object.values(value).reduce((total: number, item) => total + payloadBytes(item), 0);
}
