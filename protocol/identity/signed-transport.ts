import { GaussipError } from "../../shared/errors.ts";
import { nameOf, newPeerId } from "../member.ts";
import type { OpenTransport, Route, Transport, TransportListener } from "../transport.ts";
import type { Certificate } from "./certificate.ts";
import { frameKinds, frameOf, mostOverheadBytes, mostRecipients, openFrame, signFrame, tagOf } from "./frames.ts";
import type { Identity } from "./identity.ts";
import { refused } from "./keys.ts";
import { ReplayGuard } from "./replays.ts";
import { type Issuer, mostRequestBytes } from "./request.ts";
import { TokenBucket } from "./token-bucket.ts";
import { isWithdrawal } from "./withdrawals.ts";

/** A greeting names no recipient, so only its age keeps it from being replayed to a member that has restarted. */
export const mostSkewMs = 10 * 60_000;
const briefingPauseMs = 1000;

export interface Signing {
  readonly identity: Identity;
  /** By name: the certificate under which each member last spoke. */
  readonly speakers: Map<string, Certificate>;
  /** Present at the authority. */
  readonly issuer?: Issuer | undefined;
  readonly warn: (message: string) => void;
}

/**
 * Makes any transport one among members. Each frame is signed, names its recipients and counts once, so the sender that
 * the medium reports need not be believed. Revocations spread beneath the protocol, to whoever shows a lower count.
 */
export const signedTransport =
  (open: OpenTransport, signing: Signing): OpenTransport =>
  async (self, listener) => {
    const transport = new SignedTransport(self, listener, signing);
    await transport.open(open);
    return transport;
  };

class SignedTransport implements Transport {
  broadcast?: NonNullable<Transport["broadcast"]>;
  private inner!: Transport;
  private readonly self: string;
  private readonly ownTag: string;
  private readonly listener: TransportListener;
  private readonly signing: Signing;
  private readonly replays = new ReplayGuard();
  private readonly strangers = new TokenBucket();
  /** By name: the run that last spoke with how many revocations it had, and when it was last sent some. */
  private readonly runs = new Map<string, { readonly peer: string; readonly revocations: number }>();
  private readonly briefedMs = new Map<string, number>();
  private sequence = 0;

  constructor(self: string, listener: TransportListener, signing: Signing) {
    this.self = self;
    this.ownTag = tagOf(self);
    this.listener = listener;
    this.signing = signing;
  }

  async open(open: OpenTransport): Promise<void> {
    const inner = await open(this.self, { ...this.listener, frame: (from, frame) => this.receive(from, frame) });
    this.inner = inner;
    this.signing.identity.revocations.watch((serial) => {
      for (const { peer } of this.runs.values()) this.expelIfRevoked(peer);
      if (isWithdrawal(serial)) this.briefAll();
    });
    if (!inner.broadcast) return;
    this.broadcast = async (to, frame) => {
      const routes = to.filter(({ id }) => !this.revocationOf(id));
      for (let start = 0; start < routes.length; start += mostRecipients) {
        const group = routes.slice(start, start + mostRecipients);
        if (!(await inner.broadcast?.(group, this.sign(group, frame)))) return false;
      }
      return true;
    };
  }

  get address(): string | undefined {
    return this.inner.address;
  }

  get maxFrameBytes(): number {
    return this.inner.maxFrameBytes - mostOverheadBytes;
  }

  async send(to: Route, frame: Uint8Array): Promise<boolean> {
    return !this.revocationOf(to.id) && this.inner.send(to, this.sign([to], frame));
  }

  disconnect(peer: string): void {
    this.inner.disconnect(peer);
  }

  close(): Promise<void> {
    return this.inner.close();
  }

  private sign(to: readonly Route[], payload: Uint8Array): Uint8Array {
    const { identity } = this.signing;
    const recipients = to.flatMap(({ id }) => (id === undefined ? [] : tagOf(id)));
    const header = {
      sequence: this.sequence++,
      sentMs: Date.now(),
      revocations: identity.revocations.count,
      recipients,
    };
    return signFrame(identity, this.self, header, payload);
  }

  private receive(from: string, frame: Uint8Array): void {
    const { identity, issuer, warn } = this.signing;
    const body = frame.subarray(1);
    const failed = (error: Error) => warn(error.message);
    if (!this.inner || frame[0] === frameKinds.verdict) return;
    if (frame[0] === frameKinds.revocations) identity.revocations.learn(body).catch(failed);
    else if (frame[0] === frameKinds.request) {
      if (!issuer || body.length > mostRequestBytes || !this.strangers.take("")) return;
      issuer(body).then((verdict) => this.inner.send({ id: from }, frameOf("verdict", verdict)), failed);
    } else {
      const payload = this.unwrap(from, frame);
      if (payload) this.listener.frame(from, payload);
    }
  }

  private unwrap(from: string, frame: Uint8Array): Uint8Array | undefined {
    const { identity, speakers, warn } = this.signing;
    try {
      const { signer, recipients, sentMs, sequence, revocations, payload } = openFrame(identity, from, frame);
      // A broadcast reaches more members than it is meant for.
      if (recipients.length > 0 && !recipients.includes(this.ownTag)) return undefined;
      const revocation = identity.revocations.of(signer.serial);
      if (revocation && nameOf(from) === signer.name) this.expel(from, revocation);
      identity.vouch(signer, from);
      if (recipients.length === 0 && Math.abs(Date.now() - sentMs) > mostSkewMs) {
        throw refused(`it is replayed, or the two clocks differ by more than ${mostSkewMs / 60_000} minutes`);
      }
      if (!this.replays.isFresh(from, sequence)) throw refused("it is replayed");
      speakers.set(signer.name, signer);
      this.runs.set(signer.name, { peer: from, revocations });
      if (revocations < identity.revocations.count) void this.brief(from, identity.revocations.after(revocations));
      return payload;
    } catch (error) {
      if (!(error instanceof GaussipError)) throw error;
      warn(`Refused a message in the name of ${nameOf(from)}: ${error.message}.`);
      return undefined;
    }
  }

  private revocationOf(peer: string | undefined): Uint8Array | undefined {
    const { identity, speakers } = this.signing;
    // A site that is invited anew clears its name by speaking.
    const speaker = peer !== undefined && speakers.get(nameOf(peer));
    return speaker ? identity.revocations.of(speaker.serial) : undefined;
  }

  private expelIfRevoked(peer: string): void {
    const revocation = this.revocationOf(peer);
    if (revocation) this.expel(peer, revocation);
  }

  /** It is told why, so that it stops. */
  private expel(peer: string, revocation: Uint8Array): void {
    void this.brief(peer, revocation).then(() => this.inner.disconnect(peer));
  }

  /** A withdrawal must reach a site before the first sum that lacks the withdrawn one, or the site would refuse that sum. */
  private briefAll(): void {
    const { revocations: known } = this.signing.identity;
    for (const { peer, revocations } of this.runs.values()) {
      if (revocations >= known.count || this.revocationOf(peer)) continue;
      void this.inner.send({ id: peer }, frameOf("revocations", known.after(revocations)));
    }
  }

  private async brief(peer: string, revocations: Uint8Array): Promise<void> {
    const nowMs = performance.now();
    if (nowMs - (this.briefedMs.get(nameOf(peer)) ?? -Infinity) < briefingPauseMs) return;
    this.briefedMs.set(nameOf(peer), nowMs);
    await this.inner.send({ id: peer }, frameOf("revocations", revocations));
  }
}

/**
 * The way to the authority, across a medium that a stranger can send frames on, such as a broker. The requester goes by
 * its own name, to which the broker may hold its login.
 */
export const issuerAcross =
  (open: OpenTransport, name: string, address: string, timeoutMs: number): Issuer =>
  async (request) => {
    let settle: (outcome: Uint8Array | string) => void = () => {};
    const settled = new Promise<Uint8Array | string>((resolve) => {
      settle = resolve;
    });
    const transport = await open(newPeerId(name, Date.now(), Math.random), {
      frame: (_from, frame) => frame[0] === frameKinds.verdict && settle(frame.subarray(1)),
      closed() {},
      unreachable: (_address, cause) => settle(cause),
    });
    const timer = setTimeout(() => settle("no coordinator answers there"), timeoutMs);
    void transport.send({ address }, frameOf("request", request));
    const outcome = await settled;
    clearTimeout(timer);
    await transport.close();
    if (typeof outcome === "string") throw new GaussipError("network", outcome);
    return outcome;
  };
