import { createHash } from "node:crypto";
import type { Revocations } from "./revocations.ts";

// A withdrawal is the revocation of a serial that no invitation has: this marker, a hash of the site's name, and how
// often that name was withdrawn before. So it is signed, kept and passed on as any revocation, by the first release too.
const marker = Buffer.from("withdraw").toString("hex");
const prefixFor = (name: string): string => marker + createHash("sha256").update(name).digest("hex").slice(0, 12);

export const isWithdrawal = (serial: string): boolean => serial.startsWith(marker);

/** A manifest's id and a lineage end in the number of withdrawals that came before them, unless there was none. */
export const markToken = (token: string, withdrawals: number): string =>
  withdrawals === 0 ? token : `${token.slice(0, 10).padStart(10, "0")}w${withdrawals}`;

export const withdrawalsBefore = (token: string): number => Number(/^.{10}w(\d+)$/.exec(token)?.[1] ?? 0);

/** Who has been put out of the federation, as one member knows it now. Where members are not enrolled, nobody has. */
export class Withdrawals {
  /** As far as this member can tell. A name that has enrolled anew is not. */
  readonly isRevoked: (name: string) => boolean;
  private readonly revocations: Revocations | undefined;

  constructor(revocations?: Revocations, isRevoked: (name: string) => boolean = () => false) {
    this.revocations = revocations;
    this.isRevoked = isRevoked;
  }

  get count(): number {
    return this.serials.length;
  }

  /** Whether this name was withdrawn, leaving aside the first `since` withdrawals. */
  has(name: string, since = 0): boolean {
    const prefix = prefixFor(name);
    return this.serials.slice(since).some((serial) => serial.startsWith(prefix));
  }

  /** Whether the enrollment with this serial was withdrawn, and not only revoked. */
  covers(name: string, serial: string): boolean {
    const all = this.revocations?.serials ?? [];
    return all.includes(serial) && this.has(name, all.slice(0, all.indexOf(serial)).filter(isWithdrawal).length);
  }

  /** False for a manifest's id or a lineage from before the latest withdrawal, which may draw on that site. */
  readonly isCurrent = (token: string): boolean => withdrawalsBefore(token) >= this.count;

  /** The serial whose revocation withdraws this name now. */
  nextSerial(name: string): string {
    const prefix = prefixFor(name);
    const earlier = this.serials.filter((serial) => serial.startsWith(prefix));
    return prefix + earlier.length.toString(16).padStart(4, "0");
  }

  private get serials(): readonly string[] {
    return this.revocations?.serials.filter(isWithdrawal) ?? [];
  }
}
