import { mostMembers, nameOf } from "../member.ts";
import { type Certificate, readCertificate } from "./certificate.ts";
import { bufferOf, type PublicKey, refused, type Signed, type SigningKey, signatureBytes } from "./keys.ts";
import type { Revocations } from "./revocations.ts";

export const sealCovers = ({ key }: Certificate, seal: Uint8Array, ...signed: Signed): boolean =>
  key.verifies(seal.subarray(0, signatureBytes), ...signed);

/** Checks seals. A seal is a member's signature followed by its certificate, and so needs only the authority's key. */
export class Verifier {
  readonly authority: PublicKey;
  readonly revocations: Revocations | undefined;
  private readonly pins: ReadonlyMap<string, string>;
  private readonly certificates = new Map<string, Certificate>();

  /** `roster` pins the fingerprints of some names, against an authority that certifies another key. */
  constructor(authority: PublicKey, revocations?: Revocations, roster: Readonly<Record<string, string>> = {}) {
    this.authority = authority;
    this.revocations = revocations;
    this.pins = new Map(Object.entries(roster));
  }

  /** Whose certificate a seal holds. A refusal's message completes a sentence about the sender. */
  bearer(seal: Uint8Array): Certificate {
    const bytes = bufferOf(seal).subarray(signatureBytes);
    const text = bytes.toString("latin1");
    const certificate = this.certificates.get(text) ?? readCertificate(this.authority, bytes);
    if (this.certificates.size > 2 * mostMembers) this.certificates.clear();
    this.certificates.set(text, certificate);
    return certificate;
  }

  /** Who signed, be it a member today or not. */
  signer(seal: Uint8Array, ...signed: Signed): Certificate {
    const certificate = this.bearer(seal);
    if (!sealCovers(certificate, seal, ...signed)) throw refused("its signature is false");
    return certificate;
  }

  /** Throws a refusal unless the holder is a member today and, if a peer is given, goes by that peer's name. */
  vouch(certificate: Certificate, peer?: string): Certificate {
    const { name, serial, key, expiresMs } = certificate;
    if (peer !== undefined && nameOf(peer) !== name) throw refused(`its certificate is that of ${name}`);
    if (this.revocations?.of(serial)) throw refused("its membership is revoked");
    if (Date.now() >= expiresMs) {
      throw refused(`its certificate expired on ${new Date(expiresMs).toISOString()}, or a clock is wrong`);
    }
    if ((this.pins.get(name) ?? key.fingerprint) !== key.fingerprint) {
      throw refused("its key is not the one in the roster of the site's policy");
    }
    return certificate;
  }

  /** The member that sealed this, if it is still admitted. */
  open(seal: Uint8Array, ...signed: Signed): Certificate {
    return this.vouch(this.signer(seal, ...signed));
  }
}

/** An enrolled member's key and certificate. */
export class Identity extends Verifier {
  declare readonly revocations: Revocations;
  readonly key: SigningKey;
  /** Replaced at each renewal. */
  certificate: Certificate;

  constructor(key: SigningKey, certificate: Certificate, ...trust: [PublicKey, Revocations, Record<string, string>?]) {
    super(...trust);
    this.key = key;
    this.certificate = certificate;
  }

  get name(): string {
    return this.certificate.name;
  }

  seal(...signed: Signed): Buffer {
    return Buffer.concat([this.key.sign(...signed), this.certificate.bytes]);
  }
}
