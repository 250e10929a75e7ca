import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { z } from "zod";
import { FolderStore, MemoryStore } from "../../protocol/state/store.ts";
import { GaussipError } from "../../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";

import { kinds } from "../../shared/formats/kinds.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { type Privacy, privacySchema } from "../../shared/privacy/calibration.ts";
import { vectorSchema } from "../../shared/schemas.ts";

const entrySchema = z.strictObject({ key: z.string(), privacy: privacySchema, reply: vectorSchema });
type Entry = z.infer<typeof entrySchema>;

type Debit = Omit<Entry, "reply">;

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
  /** The releases that the site has agreed to and not yet made, which no other job may crowd out. */
  readonly #reserved = new Set<Debit>();

  constructor(folder: string | undefined, budget: Budget = {}) {
    this.#folder = folder;
    this.#storage = folder === undefined ? new MemoryStore() : new FolderStore(folder);
    this.#budget = budget;
  }

  /** Throws whatever `release` would. Otherwise it keeps room for the release, until the signal aborts. */
  async reserve(debit: Debit, signal: AbortSignal | undefined): Promise<void> {
    const trial = `trial-${randomUUID()}`;
    await this.#storage
      .create(trial, Uint8Array.of(0))
      .then(() => this.#storage.delete(trial))
      .catch(withhold);
    const { paid, earlier } = await this.#read(debit.key).catch(withhold);
    if (earlier) return;
    this.#checkBudget(paid, debit);
    if (!signal || signal.aborted) return;
    this.#reserved.add(debit);
    signal.addEventListener("abort", () => this.#reserved.delete(debit), { once: true });
  }

  /** The earlier reply under the same key. Otherwise a new one, once it has been paid for. */
  async release(debit: Debit, draw: () => Promise<Float64Array>): Promise<Float64Array> {
    let reply: Float64Array | undefined;
    // If another process takes the next number first, its entry has to be counted too.
    for (;;) {
      const { paid, earlier, next } = await this.#read(debit.key).catch(withhold);
      if (earlier) return earlier;
      this.#checkBudget(paid, debit);
      reply ??= await draw();
      const entry = encodeContainer(format, { ...debit, reply });
      if (await this.#storage.create(`release-${next}`, entry).catch(withhold)) return reply;
    }
  }

  async spent(): Promise<Privacy> {
    const { paid } = await this.#read("");
    const total = (part: keyof Privacy) => sum(paid.map(({ privacy }) => privacy[part]));
    return { epsilon: total("epsilon"), delta: total("delta") };
  }

  /** Releases compose by addition. */
  #checkBudget(paid: readonly Debit[], { key, privacy: asked }: Debit): void {
    const promised = new Map([...this.#reserved].map((debit) => [debit.key, debit]));
    for (const settled of [key, ...paid.map((debit) => debit.key)]) promised.delete(settled);
    for (const part of ["epsilon", "delta"] as const) {
      const [spent, held] = [paid, [...promised.values()]].map((debits) =>
        sum(debits.map(({ privacy }) => privacy[part])),
      );
      const most = this.#budget[part] ?? Infinity;
      if (spent + held + asked[part] <= most * (1 + 1e-12)) continue;
      const rounded = (amount: number) => Number(amount.toPrecision(6));
      const pending = held > 0 ? ` and ${rounded(held)} is promised to another job` : "";
      throw new GaussipError(
        "refused",
        `--${part} ${asked[part]} would overdraw the site's privacy budget of ${most}, of which ` +
          `${rounded(spent)} is spent${pending}. Ask for less, or have the site raise max-${part} in its policy.`,
      );
    }
  }

  /** A record that cannot be read is not taken for nothing spent. */
  async #read(key: string) {
    const paid: Debit[] = [];
    let earlier: Float64Array | undefined;
    let next = 1;
    for (const name of await this.#storage.keys()) {
      const [, number] = entryName.exec(name) ?? [];
      if (!number) continue;
      const bytes = (await this.#storage.get(name)) ?? new Uint8Array();
      const entry = decodeContainer(format, bytes, join(this.#folder ?? "", name));
      paid.push({ key: entry.key, privacy: entry.privacy });
      if (entry.key === key) earlier = entry.reply;
      next = Math.max(next, Number(number) + 1);
    }
    return { paid, earlier, next };
  }
}

/** What a state folder has booked. Where `fit` keeps a ledger for each of several shards, the most that any has. */
export async function spentIn(state: string): Promise<Privacy> {
  const folder = join(state, "privacy");
  const ofShards = (await new FolderStore(folder).keys()).filter((name) => /^[0-9a-f]{16}$/.test(name));
  const each = await Promise.all(["", ...ofShards].map((name) => new Ledger(join(folder, name)).spent()));
  return {
    epsilon: Math.max(...each.map(({ epsilon }) => epsilon)),
    delta: Math.max(...each.map(({ delta }) => delta)),
  };
}

function withhold(cause: Error): never {
  const publicMessage = "It cannot keep its privacy budget on disk, and so releases nothing.";
  throw new GaussipError("system", `${cause.message} Nothing was released.`, { cause, publicMessage });
}
