import { notifier } from "../io/events.ts";
import type { NetworkOptions } from "../options/types.ts";
import { Authority, type MemberRecord } from "../protocol/identity/authority.ts";
import { type Certificate, readCertificate } from "../protocol/identity/certificate.ts";
import { certify, type Home, identityFolder, isDue, patiently } from "../protocol/identity/enrollment.ts";
import { Identity, Verifier } from "../protocol/identity/identity.ts";
import { refused, type SigningKey } from "../protocol/identity/keys.ts";
import type { Issuer } from "../protocol/identity/request.ts";
import { Revocations } from "../protocol/identity/revocations.ts";
import { issuerAcross } from "../protocol/identity/signed-transport.ts";
import { serialOf } from "../protocol/identity/token.ts";
import { Withdrawals } from "../protocol/identity/withdrawals.ts";
import type { MemberInfo } from "../protocol/member.ts";
import type { Router } from "../protocol/router.ts";
import type { OpenTransport } from "../protocol/transport.ts";
import { isSecure, parseAddress } from "../protocol/transports/address.ts";
import { handshakeMs, issuerAt } from "../protocol/transports/tls/client.ts";
import { TlsGate, type TlsOptions } from "../protocol/transports/tls/gate.ts";
import { assert, inputError } from "../shared/errors.ts";
import { type Enrollment, enrollmentOf } from "./enrollment.ts";
import { credentialsReader, readCa } from "./tls-files.ts";

const mostWarnings = 1000;
const lookMs = 500;
const renewalPauseMs = 10 * 60_000;

export interface Enrollee {
  readonly name: string;
  readonly role: MemberInfo["role"];
  /** The medium itself, for a request that cannot go over HTTPS. */
  readonly transport: OpenTransport;
  readonly roster?: Record<string, string> | undefined;
  /** How long to try for an authority that is not up. */
  readonly timeoutMs?: number | undefined;
  /** Told of each request before it leaves. */
  readonly onCertificateRequest?: (url: string, key: string) => void;
}

/** The way to the authority. */
export function issuerFor(
  { authority, url }: Home,
  name: string,
  ca: string | undefined,
  transport: OpenTransport,
): Issuer {
  if (!isSecure(url)) return issuerAcross(transport, name, url, handshakeMs / 5);
  return issuerAt(parseAddress(url, "--invite"), { verifier: new Verifier(authority), ca });
}

/** An enrolled member's side of the trust in a federation: it enrolls, renews, and keeps up with revocations. */
export class Trust implements TlsOptions {
  readonly gate = new TlsGate(this);
  readonly speakers = new Map<string, Certificate>();
  readonly ca: string | undefined;
  readonly credentials: TlsOptions["credentials"];
  issuer: Issuer | undefined;
  readonly #enrollment: Enrollment;
  readonly #options: NetworkOptions;
  readonly #warned = new Set<string>();
  /** At the authority, as of its last revocation or enrollment. */
  #revoked: readonly MemberRecord[] = [];
  #identity: Identity | undefined;
  #renew: (() => Promise<Certificate>) | undefined;

  private constructor(enrollment: Enrollment, options: NetworkOptions, ca: string | undefined) {
    this.#enrollment = enrollment;
    this.#options = options;
    this.ca = ca;
    this.credentials = credentialsReader(options);
  }

  /** Reads files only. Undefined where members are not enrolled. Whoever listens on wss:// first founds the authority. */
  static async of(options: NetworkOptions, role: MemberInfo["role"]): Promise<Trust | undefined> {
    const { state, listen = "", join = [] } = options;
    const seeds = [join].flat();
    let enrollment = await enrollmentOf(options);
    if (!enrollment && isSecure(listen) && (role === "coordinator" || seeds.length === 0)) {
      if (state === undefined) throw inputError("wss:// needs --state, a folder for the federation's key and members.");
      enrollment = { state, kind: "founder", authority: await Authority.openOrFound(state) };
    }
    if (!enrollment && [listen, ...seeds].some(isSecure)) {
      throw inputError("wss:// admits invited members only. Give --invite, with the token from `gaussip invite`.");
    }
    if (options.tlsCert !== undefined && !isSecure(listen)) throw inputError("--tls-cert needs --listen wss://….");
    if (role === "coordinator" && enrollment && enrollment.kind !== "founder") {
      throw inputError(
        `${state} is the --state folder of ${enrollment.name}. Give the one that \`gaussip invite\` used.`,
      );
    }
    return enrollment && new Trust(enrollment, options, await readCa(options));
  }

  /** The options with the name and the address that the invitation gave. */
  complete<Options extends NetworkOptions & { readonly name?: string }>(options: Options): Options {
    if (this.#enrollment.kind === "founder") return options;
    const { name, url } = this.#enrollment;
    if ((options.name ?? name) !== name) throw inputError(`This site was invited as "${name}". Leave out --name.`);
    return { ...options, name, join: options.join ?? url };
  }

  get identity(): Identity {
    assert(this.#identity, "an established identity");
    return this.#identity;
  }

  /** Only the authority's register knows of one that has not spoken to this member. */
  withdrawals(): Withdrawals {
    const { revocations } = this.identity;
    return new Withdrawals(revocations, (name) => {
      const speaker = this.speakers.get(name);
      return speaker ? !!revocations.of(speaker.serial) : this.#revoked.some((member) => member.name === name);
    });
  }

  /** The members that are revoked and have not enrolled anew. There are none to be had but at the authority. */
  async readRevoked(): Promise<readonly MemberRecord[]> {
    if (this.#enrollment.kind !== "founder") return [];
    const members = await this.#enrollment.authority.members();
    const enrolled = new Set(members.flatMap(({ name, status }) => (status === "enrolled" ? name : [])));
    this.#revoked = members.filter(({ name, status }) => status === "revoked" && !enrolled.has(name));
    return this.#revoked;
  }

  /** Gives each warning once. Strangers can cause these, so they do not count against the peer's own. */
  readonly warn = (message: string): void => {
    if (this.#warned.has(message) || this.#warned.size >= mostWarnings) return;
    this.#warned.add(message);
    const last = this.#warned.size === mostWarnings ? " Further refusals are not logged." : "";
    notifier(this.#options)(message + last);
  };

  /** Enrolls or renews if need be, and waits for the authority to do so. */
  async establish(enrollee: Enrollee): Promise<void> {
    const enrollment = this.#enrollment;
    const authority = enrollment.kind === "founder" ? enrollment.authority.publicKey : homeOf(enrollment).authority;
    const revocations = new Revocations(authority, enrollment.state);
    await revocations.refresh();
    const key = await identityFolder(enrollment.state).key();
    const renew = this.#renewer(enrollee, key);
    const kept = enrollment.kind === "member" ? enrollment.membership.certificate : undefined;
    const { onEvent, signal } = this.#options;
    const wait = (message: string) => onEvent?.({ event: "waiting", message });
    const limits = { signal, timeoutMs: enrollee.timeoutMs };
    const certificate = kept && kept.expiresMs > Date.now() ? kept : await patiently(renew, wait, limits);
    if (enrollment.kind === "invited")
      this.warn(`Enrolled as ${certificate.name}, with the key ${key.publicKey.fingerprint}.`);
    if (revocations.of(certificate.serial)) throw revoked(certificate);
    if ((certificate.role === "relay") !== (enrollee.role === "relay")) {
      const command = certificate.role === "relay" ? "relay" : "node";
      throw inputError(
        `${certificate.name} was invited with --role ${certificate.role}. Run it as \`gaussip ${command}\`.`,
      );
    }
    this.#identity = new Identity(key, certificate, authority, revocations, enrollee.roster);
    this.#renew = renew;
    await this.readRevoked();
  }

  /** For as long as the member runs. It is stopped if its own membership is revoked. */
  keepUp(router: Router): void {
    const { identity } = this;
    const { revocations } = identity;
    revocations.watch(() => revocations.of(identity.certificate.serial) && router.stop(revoked(identity.certificate)));
    let nextRenewalMs = 0;
    const look = async () => {
      const { count } = revocations;
      await revocations.refresh();
      if (revocations.count > count) await this.readRevoked();
      if (!this.#renew || !isDue(identity.certificate) || Date.now() < nextRenewalMs) return;
      nextRenewalMs = Date.now() + renewalPauseMs;
      const expiry = new Date(identity.certificate.expiresMs).toISOString();
      identity.certificate = await this.#renew().catch((error: Error) => {
        router.warn(`This member's certificate expires on ${expiry}, and is not renewed yet. ${error.message}`);
        return identity.certificate;
      });
      await this.gate.refresh();
    };
    const timer = setInterval(() => router.spawn(look()), lookMs).unref();
    router.signal.addEventListener("abort", () => clearInterval(timer));
    router.spawn(look());
  }

  async close(): Promise<void> {
    await this.#identity?.revocations.close();
  }

  #renewer({ name, role, transport, onCertificateRequest }: Enrollee, key: SigningKey): () => Promise<Certificate> {
    const enrollment = this.#enrollment;
    if (enrollment.kind === "founder") {
      const { authority } = enrollment;
      const holder = { name, role: role === "relay" ? role : "electable", key: key.publicKey } as const;
      this.issuer = async (request) => {
        const verdict = await authority.issuer(request);
        if (this.#revoked.length > 0) await this.readRevoked();
        return verdict;
      };
      return async () => readCertificate(authority.publicKey, authority.certifyFounder(holder));
    }
    const home = homeOf(enrollment);
    const issuer = issuerFor(home, enrollment.name, this.ca, transport);
    // Sites behind a gateway may have no other way to the authority.
    if (role === "relay") this.issuer = issuer;
    const fields =
      enrollment.kind === "member"
        ? { key, serial: enrollment.membership.certificate.serial }
        : { key, serial: serialOf(enrollment.secret), secret: enrollment.secret };
    return async () => {
      onCertificateRequest?.(home.url, key.publicKey.fingerprint);
      return (await certify(enrollment.state, home, issuer, fields)).certificate;
    };
  }
}

export const homeOf = (enrollment: Exclude<Enrollment, { kind: "founder" }>): Home =>
  enrollment.kind === "member" ? enrollment.membership : enrollment;

const revoked = ({ name }: Certificate) => refused(`The membership of ${name} is revoked. Ask for a new invitation.`);
