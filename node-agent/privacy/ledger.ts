import { createHash, randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { GaussipError } from "../../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { type Privacy, privacySchema } from "../../shared/privacy/calibration.ts";
import type { ReleaseQuery } from "../../shared/queries/release.ts";
import { vectorSchema } from "../../shared/schemas.ts";
import { reasonFor } from "../../table/index.ts";

const entrySchema = z.strictObject({ key: z.string(), privacy: privacySchema, reply: vectorSchema });
type Entry = z.infer<typeof entrySchema>;

/** A part that is absent has no cap. */
export type Budget = { readonly [Part in keyof Privacy]?: number | undefined };

const format: Format<Entry> = { magic: "GAUSSIPr", noun: "record of a release", version: 1, schema: entrySchema };
const entryName = /^release-(\d+)$/;

/**
 * What one site has released, and so has spent. Each release is one numbered file, which is at once the debit and the
 * copy that a retry resends. Without a folder, the record lasts as long as the process.
 */
export class Ledger {
  readonly #folder: string | undefined;
  readonly #budget: Budget;
  readonly #remembered: Entry[] = [];

  constructor(folder: string | undefined, budget: Budget = {}) {
    this.#folder = folder;
    this.#budget = budget;
  }

  /** The earlier reply if the same was asked on the same `occasion`. Otherwise a new one, once it has been paid for. */
  async release(query: ReleaseQuery, occasion: unknown, draw: () => Promise<Float64Array>): Promise<Float64Array> {
    const key = createHash("sha256")
      .update(JSON.stringify([query, occasion]))
      .digest("hex");
    let reply: Float64Array | undefined;
    // If another process takes the next number first, its entry has to be counted too.
    for (;;) {
      const { spent, earlier, next } = await this.#read(key);
      if (earlier) return earlier.slice();
      this.#checkBudget(spent, query.privacy);
      reply ??= await draw();
      if (await this.#append(next, { key, privacy: query.privacy, reply })) return reply.slice();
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

  async #read(key: string) {
    const costs: Privacy[] = [];
    let earlier: Float64Array | undefined;
    let next = 1;
    for await (const [number, entry] of this.#entries()) {
      costs.push(entry.privacy);
      if (entry.key === key) earlier = entry.reply;
      next = Math.max(next, number + 1);
    }
    const spent = { epsilon: sum(costs.map(({ epsilon }) => epsilon)), delta: sum(costs.map(({ delta }) => delta)) };
    return { spent, earlier, next };
  }

  async *#entries(): AsyncGenerator<[number, Entry]> {
    const folder = this.#folder;
    if (folder === undefined) return yield* this.#remembered.map((entry, i): [number, Entry] => [i + 1, entry]);
    const names = await readdir(folder).catch((error) => (error.code === "ENOENT" ? [] : this.#fail(error)));
    for (const name of names) {
      const [, number] = entryName.exec(name) ?? [];
      if (number) yield [Number(number), await this.#load(join(folder, name))];
    }
  }

  /** A record that cannot be read is not taken for nothing spent. */
  async #load(path: string): Promise<Entry> {
    try {
      return decodeContainer(format, await readFile(path), path);
    } catch (error) {
      return this.#fail(new Error(`${path} cannot be read. Restore it from a backup`, { cause: error }));
    }
  }

  /** False if the number is taken. A link, unlike a rename, never replaces a file. */
  async #append(number: number, entry: Entry): Promise<boolean> {
    const folder = this.#folder;
    if (folder === undefined) return this.#remembered.length === number - 1 && this.#remembered.push(entry) > 0;
    const draft = join(folder, `draft-${randomUUID()}`);
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await flush(draft, encodeContainer(format, entry));
      await link(draft, join(folder, `release-${number}`));
      if (process.platform !== "win32") await Promise.all([flush(folder), flush(join(folder, ".."))]);
      return true;
    } catch (error) {
      const { code, syscall } = error as NodeJS.ErrnoException;
      return code === "EEXIST" && syscall === "link" ? false : this.#fail(error);
    } finally {
      await rm(draft, { force: true }).catch(() => {});
    }
  }

  #fail(cause: unknown): never {
    throw new GaussipError(
      "system",
      `Cannot keep the privacy budget in ${this.#folder}: ${reasonFor(cause)}. Nothing was released.`,
      {
        cause,
        publicMessage: "It cannot keep its privacy budget on disk, and so releases nothing.",
      },
    );
  }
}

/** Writes a new file through to the disk or, without bytes, a folder's list of files. */
async function flush(path: string, bytes?: Uint8Array): Promise<void> {
  const handle = await open(path, bytes ? "wx" : "r", 0o600);
  try {
    if (bytes) await handle.writeFile(bytes);
    await handle.sync();
  } finally {
    await handle.close();
  }
}
