import { serialBytes } from "./certificate.ts";
import { Folder } from "./folder.ts";
import { bufferOf, identityVersion, type PublicKey, type SigningKey, signatureBytes } from "./keys.ts";

/** version: u8, number: u32, serial, and the authority's signature of them. */
const serialAt = 5;
const bodyBytes = serialAt + serialBytes;
const recordBytes = bodyBytes + signatureBytes;
const mostAtOnce = 100;

const fileOf = (number: number) => String(number).padStart(6, "0");

/**
 * The authority's revocations, numbered from 1. Each is signed, so any member can pass it on, and every member keeps
 * them all on disk, so they outlive the coordinator. A count says which ones a member has.
 */
export class Revocations {
  /** In the order of their numbers. */
  readonly serials: string[] = [];
  private readonly authority: PublicKey;
  private readonly folder: Folder;
  private readonly records: Buffer[] = [];
  private readonly bySerial = new Map<string, Buffer>();
  private readonly watchers = new Set<(serial: string) => void>();

  constructor(authority: PublicKey, state: string) {
    this.authority = authority;
    this.folder = new Folder(state, "revocations");
  }

  get count(): number {
    return this.records.length;
  }

  /** The proof that this serial is revoked, if it is. */
  of(serial: string): Buffer | undefined {
    return this.bySerial.get(serial);
  }

  /** The next ones that a member with this count lacks. */
  after(count: number): Buffer {
    return Buffer.concat(this.records.slice(count, count + mostAtOnce));
  }

  watch(onChange: (serial: string) => void): void {
    this.watchers.add(onChange);
  }

  /** Takes up those that another process has put in the folder. */
  async refresh(): Promise<void> {
    for (let count = -1; count < this.count; ) {
      count = this.count;
      const file = fileOf(count + 1);
      await this.folder.read(file, (record) => {
        this.folder.checkVersion(file, record[0]);
        if (!this.take(record)) throw new Error("not signed by the authority");
      });
    }
  }

  /** Takes what a peer sent, as far as it is the authority's, and resolves when that is on disk. */
  async learn(bytes: Uint8Array): Promise<void> {
    const known = this.count;
    const end = Math.min(bytes.length, mostAtOnce * recordBytes);
    for (let at = 0; at < end && this.take(bufferOf(bytes).subarray(at, at + recordBytes)); ) at += recordBytes;
    await Promise.all(this.records.slice(known).map((record, i) => this.folder.put(fileOf(known + i + 1), record)));
  }

  async issue(authority: SigningKey, serial: string): Promise<void> {
    for (await this.refresh(); !this.of(serial); await this.refresh()) {
      const body = Buffer.concat([Buffer.alloc(serialAt), Buffer.from(serial, "hex")]);
      body.writeUInt8(identityVersion);
      body.writeUInt32BE(this.count + 1, 1);
      await this.folder.create(fileOf(this.count + 1), Buffer.concat([body, authority.sign("revocation", body)]));
    }
  }

  close(): Promise<void> {
    return this.folder.close();
  }

  private take(bytes: Buffer): boolean {
    const body = bytes.subarray(0, bodyBytes);
    if (!this.authority.verifies(bytes.subarray(bodyBytes), "revocation", body)) return false;
    const [record, serial] = [Buffer.from(bytes), body.toString("hex", serialAt)];
    const isNext = body.readUInt32BE(1) === this.count + 1;
    if (isNext) {
      this.records.push(record);
      this.serials.push(serial);
    } else if (this.bySerial.has(serial)) return true;
    this.bySerial.set(serial, record);
    for (const watcher of this.watchers) watcher(serial);
    return true;
  }
}
