import { join } from "node:path";
import { z } from "zod";
import { FolderStore, MemoryStore } from "../../protocol/state/store.ts";
import { GaussipError } from "../../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { type Privacy, privacySchema } from "../../shared/privacy/calibration.ts";
import type { PrivateQuery } from "../../shared/queries/kind.ts";
import { vectorSchema } from "../../shared/schemas.ts";

const entrySchema = z.strictObject({ key: z.string(), privacy: privacySchema, reply: vectorSchema });
type Entry = z.infer<typeof entrySchema>;

/** A part that is absent has no cap. */
export type Budget = { readonly [Part in keyof Privacy]?: number | undefined };

const format: Format<Entry> = { ...kinds.release, schema: entrySchema };
const entryName = /^release-(\d+)$/;

/**
 * What one site has released, and so has spent. Each release is one numbered file, which is at once the debit and the
 * copy that a retry resends. Without a folder, the record lasts as long as the process.
 */
export class Ledger {
  readonly #folder: string | undefined;
  readonly #storage: FolderStore | MemoryStore;
  readonly #budget: Budget;

  constructor(folder: string | undefined, budget: Budget = {}) {
    this.#folder = folder;
    this.#storage = folder === undefined ? new MemoryStore() : new FolderStore(folder);
    this.#budget = budget;
  }

  /** The earlier reply if the same was asked on the same `occasion`. Otherwise a new one, once it has been paid for. */
  async release(query: PrivateQuery, occasion: unknown, draw: () => Promise<Float64Array>): Promise<Float64Array> {
    const key = digestOf(query, occasion).toString("hex");
    let reply: Float64Array | undefined;
    // If another process takes the next number first, its entry has to be counted too.
    for (;;) {
      const { spent, earlier, next } = await this.#read(key).catch(withhold);
      if (earlier) return earlier;
      this.#checkBudget(spent, query.privacy);
      reply ??= await draw();
      const entry = encodeContainer(format, { key, privacy: query.privacy, reply });
      if (await this.#storage.create(`release-${next}`, entry).catch(withhold)) return reply;
    }
  }

  /** Releases compose by addition. */
  #checkBudget(spent: Privacy, asked: Privacy): void {
    for (const part of ["epsilon", "delta"] as const) {
      const most = this.#budget[part] ?? Infinity;
      if (spent[part] + asked[part] <= most * (1 + 1e-12)) continue;
      throw new GaussipError(
        "refused",
        `--${part} ${asked[part]} would overdraw the site's privacy budget of ${most}, of which ` +
          `${Number(spent[part].toPrecision(6))} is spent. Ask for less, or have the site raise max-${part} in its policy.`,
      );
    }
  }

  /** A record that cannot be read is not taken for nothing spent. */
  async #read(key: string) {
    const spent = { epsilon: 0, delta: 0 };
    let earlier: Float64Array | undefined;
    let next = 1;
    for (const name of await this.#storage.keys()) {
      const [, number] = entryName.exec(name) ?? [];
      if (!number) continue;
      const bytes = (await this.#storage.get(name)) ?? new Uint8Array();
      const entry = decodeContainer(format, bytes, join(this.#folder ?? "", name));
      spent.epsilon += entry.privacy.epsilon;
      spent.delta += entry.privacy.delta;
      if (entry.key === key) earlier = entry.reply;
      next = Math.max(next, Number(number) + 1);
    }
    return { spent, earlier, next };
  }
}

function withhold(cause: Error): never {
  const publicMessage = "It cannot keep its privacy budget on disk, and so releases nothing.";
  throw new GaussipError("system", `${cause.message} Nothing was released.`, { cause, publicMessage });
}
