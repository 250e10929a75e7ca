import { createHash, createPrivateKey, createPublicKey, type KeyObject, randomBytes, sign, verify } from "node:crypto";
import { GaussipError } from "../../shared/errors.ts";

/** Of tokens, certificates, revocations, and the files that hold them. */
export const identityVersion = 1;

export const keyBytes = 32;
export const signatureBytes = 64;

/** Every signature names its purpose, so that none can be passed off as another. */
export type Purpose =
  | "certificate"
  | "revocation"
  | "petition"
  | "verdict"
  | "tls key"
  | "link"
  | "frame"
  | "rumor"
  | "summary"
  | "bulletin"
  | "secure sum";

export type Signed = readonly [purpose: Purpose, ...parts: (Uint8Array | string)[]];

export const refused = (message: string): GaussipError => new GaussipError("refused", message);

export const bufferOf = (bytes: ArrayBufferView): Buffer =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

function digestOf(parts: Signed): Buffer {
  const hash = createHash("sha256").update("gaussip");
  for (const part of parts) hash.update(`\n${Buffer.byteLength(part)}\n`).update(part);
  return hash.digest();
}

const fingerprintPrefix = "ed25519:";

/** An Ed25519 public key. It is as short as a hash, and so serves as its own fingerprint. */
export class PublicKey {
  readonly bytes: Buffer;
  readonly fingerprint: string;
  private readonly key: KeyObject;

  constructor(bytes: Uint8Array) {
    const x = bufferOf(bytes).toString("base64url");
    this.bytes = Buffer.from(bytes);
    this.fingerprint = fingerprintPrefix + x;
    this.key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
  }

  static of(fingerprint: string): PublicKey {
    return new PublicKey(Buffer.from(fingerprint.slice(fingerprintPrefix.length), "base64url"));
  }

  verifies(signature: Uint8Array, ...signed: Signed): boolean {
    return signature.length === signatureBytes && verify(null, digestOf(signed), this.key, signature);
  }
}

export const fingerprintPattern = /^ed25519:[\w-]{43}$/;

/** What precedes the seed in PKCS #8 (RFC 8410). */
const pkcs8Prefix = Buffer.from("302e020100300506032b657004220420", "hex");

export class SigningKey {
  readonly publicKey: PublicKey;
  readonly #key: KeyObject;

  private constructor(key: KeyObject) {
    this.#key = key;
    this.publicKey = new PublicKey(Buffer.from(key.export({ format: "jwk" }).x ?? "", "base64url"));
  }

  static fromSeed(seed: Uint8Array = randomBytes(keyBytes)): SigningKey {
    return new SigningKey(createPrivateKey({ format: "der", type: "pkcs8", key: Buffer.concat([pkcs8Prefix, seed]) }));
  }

  static fromPem(pem: Buffer): SigningKey {
    return new SigningKey(createPrivateKey(pem));
  }

  toPem(): Buffer {
    return Buffer.from(this.#key.export({ format: "pem", type: "pkcs8" }));
  }

  sign(...signed: Signed): Buffer {
    return sign(null, digestOf(signed), this.#key);
  }
}
