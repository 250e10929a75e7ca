import { randomBytes } from "node:crypto";
import { z } from "zod";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { offerChoices } from "../../shared/job/suggest.ts";
import { nameSchema } from "../member.ts";
import { type Holder, issueCertificate, type Role, roles, serialBytes } from "./certificate.ts";
import { Folder, jsonBytes } from "./folder.ts";
import { fingerprintPattern, keyBytes, PublicKey, refused, SigningKey } from "./keys.ts";
import { type Issuer, readRequest, type Verdict, writeVerdict } from "./request.ts";
import { Revocations } from "./revocations.ts";
import { formatToken, serialOf } from "./token.ts";
import { Withdrawals } from "./withdrawals.ts";

const fingerprint = z.string().regex(fingerprintPattern);
const invitationSchema = z.object({
  name: nameSchema,
  role: z.enum(roles),
  secret: fingerprint,
  expires: z.iso.datetime(),
});
const enrollmentSchema = z.object({ key: fingerprint, enrolled: z.iso.datetime() });

const invitationFile = (serial: string) => `invitation-${serial}.json`;
const enrollmentFile = (serial: string) => `enrollment-${serial}.json`;

export interface MemberRecord {
  readonly serial: string;
  readonly name: string;
  readonly role: Role;
  readonly status: "invited" | "expired" | "enrolled" | "revoked";
  /** Revoked, and taken out of the fit as well. */
  readonly isWithdrawn: boolean;
  /** Of the member's own key, once it has enrolled. */
  readonly fingerprint: string | undefined;
  /** When it enrolled, or else when its invitation expires. */
  readonly time?: string;
}

/**
 * The key that certifies a federation's members, and its register. All of it is in files that are written once, so
 * `gaussip invite` and `gaussip members` work beside a running coordinator.
 */
export class Authority {
  readonly publicKey: PublicKey;
  readonly revocations: Revocations;
  private readonly key: SigningKey;
  private readonly folder: Folder;

  private constructor(state: string, folder: Folder, key: SigningKey) {
    this.key = key;
    this.publicKey = key.publicKey;
    this.folder = folder;
    this.revocations = new Revocations(key.publicKey, state);
  }

  static async open(state: string): Promise<Authority | undefined> {
    const folder = new Folder(state, "authority");
    const key = await folder.readKey();
    return key && new Authority(state, folder, key);
  }

  static async openOrFound(state: string): Promise<Authority> {
    const folder = new Folder(state, "authority");
    return new Authority(state, folder, await folder.key());
  }

  /** Returns the token. An earlier invitation for the name, if still unused, is revoked. */
  async invite(name: string, role: Role, url: string, expiresMs: number): Promise<string> {
    const namesakes = (await this.members()).filter((member) => member.name === name);
    if (namesakes.some(({ status }) => status === "enrolled")) {
      throw inputError(`${name} is already enrolled. To invite it anew, first run: gaussip members revoke ${name}`);
    }
    for (const { serial } of namesakes) await this.revocations.issue(this.key, serial);
    const seed = randomBytes(keyBytes);
    const secret = SigningKey.fromSeed(seed);
    const record = { name, role, secret: secret.publicKey.fingerprint, expires: new Date(expiresMs).toISOString() };
    await this.folder.put(invitationFile(serialOf(secret)), jsonBytes(record));
    return formatToken(this.publicKey, seed, name, url);
  }

  async members(): Promise<MemberRecord[]> {
    await this.revocations.refresh();
    const members: MemberRecord[] = [];
    for (const file of await this.folder.keys()) {
      const [, serial] = /^invitation-([0-9a-f]+)\.json$/.exec(file) ?? [];
      const entry = serial && (await this.entry(serial));
      if (entry) members.push(entry.member);
    }
    return members.sort((a, b) => a.name.localeCompare(b.name, "en") || a.status.localeCompare(b.status, "en"));
  }

  /** Returns what the name stood for until now. */
  async revoke(name: string): Promise<MemberRecord[]> {
    const members = await this.members();
    const named = members.filter((member) => member.name === name);
    if (named.length === 0) {
      const names = [...new Set(members.map((member) => member.name))];
      throw inputError(
        `Nobody named "${name}" was invited. ${names.length > 0 ? offerChoices(name, names) : ""}`.trim(),
      );
    }
    for (const { serial } of named) await this.revocations.issue(this.key, serial);
    return named;
  }

  /** Revokes, and then voids every fit so far. It voids none for a name that cannot have given rows since it last did. */
  async withdraw(name: string): Promise<"withdrawn" | "already withdrawn" | "no rows"> {
    const sites = (await this.revoke(name)).filter(({ role, fingerprint }) => role !== "relay" && fingerprint);
    if (sites.length === 0) return "no rows";
    if (sites.every(({ isWithdrawn }) => isWithdrawn)) return "already withdrawn";
    await this.revocations.issue(this.key, new Withdrawals(this.revocations).nextSerial(name));
    return "withdrawn";
  }

  /** For the member that runs in the authority's own folder. */
  certifyFounder(holder: Omit<Holder, "serial">): Buffer {
    return issueCertificate(this.key, { ...holder, serial: "00".repeat(serialBytes) });
  }

  readonly issuer: Issuer = async (request) => {
    const verdict = await this.judge(request).catch((error: unknown) => {
      if (error instanceof GaussipError && error.code === "refused") return { refusal: error.message };
      throw error;
    });
    return writeVerdict(this.key, request, { timeMs: Date.now(), ...verdict });
  };

  /** The first key that the invitation's secret backs is the member's for good. That key alone can ask again. */
  private async judge(bytes: Uint8Array): Promise<Omit<Verdict, "timeMs">> {
    const { serial, key, rehearsal, isBackedBy } = readRequest(bytes);
    await this.revocations.refresh();
    const entry = await this.entry(serial);
    const isMember = entry?.member.fingerprint === key.fingerprint;
    if (!entry || !(isMember || isBackedBy(entry.secret))) throw refused("it issued no such invitation");
    const { name, role, status, time } = entry.member;
    const anew = "Ask for a new invitation";
    if (status === "revoked") throw refused(`the invitation of ${name} is revoked. ${anew}`);
    if (status === "expired") throw refused(`the invitation of ${name} expired on ${time}. ${anew}`);
    if (status === "enrolled" && !isMember) {
      throw refused(
        `the invitation of ${name} was already used, on ${time}. Give the --state folder of that time. If it was not you, have ${name} revoked`,
      );
    }
    if (rehearsal) return {};
    const enrollment = jsonBytes({ key: key.fingerprint, enrolled: new Date().toISOString() });
    if (!isMember && !(await this.folder.create(enrollmentFile(serial), enrollment))) return this.judge(bytes);
    return { certificate: issueCertificate(this.key, { serial, name, role, key }).toString("base64url") };
  }

  private async entry(serial: string): Promise<{ member: MemberRecord; secret: PublicKey } | undefined> {
    const invitation = await this.folder.readJson(invitationFile(serial), invitationSchema.parse);
    if (!invitation) return undefined;
    const { name, role, secret, expires } = invitation;
    const enrollment = await this.folder.readJson(enrollmentFile(serial), enrollmentSchema.parse);
    const unused = Date.now() < Date.parse(expires) ? "invited" : "expired";
    const status = this.revocations.of(serial) ? "revoked" : enrollment ? "enrolled" : unused;
    const time = enrollment?.enrolled ?? expires;
    const isWithdrawn = new Withdrawals(this.revocations).covers(name, serial);
    const member = { serial, name, role, status, isWithdrawn, fingerprint: enrollment?.key, time } as const;
    return { member, secret: PublicKey.of(secret) };
  }
}
