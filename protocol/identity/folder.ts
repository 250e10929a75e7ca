import { join } from "node:path";
import { z } from "zod";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { newerFormat } from "../../shared/formats/kinds.ts";
import { FolderStore } from "../state/store.ts";
import { identityVersion, SigningKey } from "./keys.ts";

const keyFile = "key.pem";
const versioned = z.looseObject({ version: z.int().positive() });

/** A part of the state folder that only its owner can read, and that several processes may use at once. */
export class Folder extends FolderStore {
  constructor(state: string, part: string) {
    super(join(state, part));
  }

  /** `parse` may throw anything at damage. */
  async read<T>(name: string, parse: (bytes: Buffer) => T): Promise<T | undefined> {
    const bytes = await this.get(name);
    try {
      return bytes && parse(Buffer.from(bytes));
    } catch (error) {
      if (error instanceof GaussipError && error.code === "input") throw error;
      throw inputError(`${join(this.folder, name)} is damaged. Restore it from a backup.`);
    }
  }

  readJson<T>(name: string, parse: (content: unknown) => T): Promise<T | undefined> {
    return this.read(name, (bytes) => {
      const content = versioned.parse(JSON.parse(bytes.toString()));
      this.checkVersion(name, content.version);
      return parse(content);
    });
  }

  checkVersion(name: string, version: number): void {
    if (version > identityVersion) throw newerFormat(`${join(this.folder, name)} has`, version, identityVersion);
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

export const jsonBytes = (content: object): Buffer =>
  Buffer.from(`${JSON.stringify({ version: identityVersion, ...content }, undefined, 2)}\n`);
