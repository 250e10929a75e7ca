import { createHash } from "node:crypto";
import type { Bulletin } from "../../protocol/messages.ts";
import { bulletinFormat } from "../../protocol/state/formats.ts";
import { getRecord, putRecord } from "../../protocol/state/records.ts";
import type { Shelf } from "../../protocol/state/store.ts";
import { termsIn } from "../../protocol/stream/board.ts";
import { termsTopic } from "../../protocol/stream/publications.ts";
import { inputError } from "../../shared/errors.ts";

const prefix = "bulletin-";
const keyOf = (topic: string) => prefix + createHash("sha256").update(topic).digest("hex").slice(0, 32);

/** Keeps other members' bulletins on a shelf, so that a restart does not forget the nodes that are down meanwhile. */
export class Archive {
  readonly #shelf: Shelf | undefined;
  readonly #saved = new Map<string, Bulletin>();

  constructor(shelf: Shelf | undefined) {
    this.#shelf = shelf;
  }

  /** The terms first: those that were kept, or else the `given`. */
  async load(given: Bulletin | undefined): Promise<Bulletin[]> {
    const shelf = this.#shelf;
    for (const key of (await shelf?.keys())?.filter((name) => name.startsWith(prefix)) ?? []) {
      const bulletin = shelf && (await getRecord(shelf, key, bulletinFormat));
      if (bulletin) this.#saved.set(bulletin.topic, bulletin);
    }
    if (!this.#saved.has(termsTopic)) await this.#clear();
    const terms = this.#saved.get(termsTopic) ?? given;
    if (terms && given && termsIn(terms).origin !== termsIn(given).origin) {
      throw inputError(
        "The --state folder holds a stream of another job, model or --half-life. Give the same as before, or another folder.",
      );
    }
    return terms ? [terms, ...[...this.#saved.values()].filter((bulletin) => bulletin !== terms)] : [];
  }

  /** Without their terms, nothing tells what bulletins mean. */
  async #clear(): Promise<void> {
    for (const topic of this.#saved.keys()) await this.#shelf?.delete(keyOf(topic));
    this.#saved.clear();
  }

  /** In order, so that the terms are kept before anything that rests on them. */
  async save(bulletins: readonly Bulletin[]): Promise<void> {
    for (const bulletin of bulletins) {
      if (!this.#shelf || this.#saved.get(bulletin.topic) === bulletin) continue;
      await putRecord(this.#shelf, keyOf(bulletin.topic), bulletinFormat, bulletin);
      this.#saved.set(bulletin.topic, bulletin);
    }
  }
}
