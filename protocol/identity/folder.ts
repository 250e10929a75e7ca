import { randomUUID } from "node:crypto";
import { link, rm } from "node:fs/promises";
import { join } from "node:path";
import type { z } from "zod";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { FolderShelf } from "../state/shelf.ts";
import { SigningKey } from "./keys.ts";

const keyFile = "key.pem";

/** A part of the state folder that only its owner can read, and that several processes may use at once. */
export class Folder extends FolderShelf {
  readonly path: string;

  constructor(state: string, part: string) {
    super(join(state, part));
    this.path = join(state, part);
  }

  /** False if the file exists. Of two processes that try at once, one succeeds. */
  async create(name: string, bytes: Uint8Array): Promise<boolean> {
    const draft = `draft-${randomUUID()}`;
    await this.put(draft, bytes);
    try {
      await link(join(this.path, draft), join(this.path, name));
      return true;
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === "EEXIST") return false;
      throw new GaussipError("system", `Cannot keep state in ${this.path}: ${(cause as Error).message}.`, { cause });
    } finally {
      await rm(join(this.path, draft), { force: true });
    }
  }

  async read<T>(name: string, parse: (bytes: Buffer) => T): Promise<T | undefined> {
    const bytes = await this.get(name);
    try {
      return bytes && parse(Buffer.from(bytes));
    } catch {
      throw inputError(`${join(this.path, name)} is damaged. Restore it from a backup.`);
    }
  }

  readJson<T>(name: string, schema: z.ZodType<T>): Promise<T | undefined> {
    return this.read(name, (bytes) => schema.parse(JSON.parse(bytes.toString())));
  }

  readKey(): Promise<SigningKey | undefined> {
    return this.read(keyFile, SigningKey.fromPem);
  }

  /** The folder's key, which is made on first use. */
  async key(): Promise<SigningKey> {
    const kept = await this.readKey();
    if (kept) return kept;
    const fresh = SigningKey.fromSeed();
    return (await this.create(keyFile, fresh.toPem())) ? fresh : this.key();
  }
}

export const jsonBytes = (value: object): Buffer => Buffer.from(`${JSON.stringify(value, undefined, 2)}\n`);
