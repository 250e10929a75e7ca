import { createHash } from "node:crypto";
import type { Publication } from "../../protocol/messages.ts";
import { getRecord, publicationFormat, putRecord } from "../../protocol/state/formats.ts";
import type { BlobStore } from "../../protocol/state/store.ts";
import { configTopic } from "../../protocol/stream/publications.ts";
import { configIn } from "../../protocol/stream/state.ts";
import { inputError } from "../../shared/errors.ts";

export const howToStreamAfresh =
  'To start the stream afresh, stop its members and delete the files "bulletin-*" and "stream-progress" from their --state folders. Keep the rest, which holds any enrollment.';

const prefix = "bulletin-";
const keyOf = (topic: string) => prefix + createHash("sha256").update(topic).digest("hex").slice(0, 32);

/** Keeps other members' publications in a store, so that a restart does not forget the nodes that are down meanwhile. */
export class Archive {
  readonly #storage: BlobStore | undefined;
  readonly #saved = new Map<string, Publication>();

  constructor(storage: BlobStore | undefined) {
    this.#storage = storage;
  }

  /** The configuration first: the one that was kept, or else the `given`. */
  async load(given: Publication | undefined): Promise<Publication[]> {
    const storage = this.#storage;
    for (const key of (await storage?.keys())?.filter((name) => name.startsWith(prefix)) ?? []) {
      const publication = storage && (await getRecord(storage, key, publicationFormat));
      if (publication) this.#saved.set(publication.topic, publication);
    }
    if (!this.#saved.has(configTopic)) await this.#clear();
    const config = this.#saved.get(configTopic) ?? given;
    if (config && given && configIn(config).origin !== configIn(given).origin) {
      throw inputError(
        `The --state folder holds a stream of another job, model or --half-life. Give the same as before. ${howToStreamAfresh}`,
      );
    }
    return config ? [config, ...[...this.#saved.values()].filter((publication) => publication !== config)] : [];
  }

  /** Without their configuration, nothing tells what publications mean. */
  async #clear(): Promise<void> {
    for (const topic of this.#saved.keys()) await this.#storage?.delete(keyOf(topic));
    this.#saved.clear();
  }

  /** In order, so that the configuration is kept before anything that rests on it. */
  async save(publications: readonly Publication[]): Promise<void> {
    for (const publication of publications) {
      if (!this.#storage || this.#saved.get(publication.topic) === publication) continue;
      await putRecord(this.#storage, keyOf(publication.topic), publicationFormat, publication);
      this.#saved.set(publication.topic, publication);
    }
  }
}
