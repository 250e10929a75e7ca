import {
  createCipheriv,
  createDecipheriv,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  hkdfSync,
  type KeyObject,
} from "node:crypto";

/** Of every key, seed and digest. */
export const secretBytes = 32;
export const tagBytes = 16;

/** PKCS #8 for an X25519 key, up to the key itself (RFC 8410). */
const privateKeyHeader = Buffer.from("302e020100300506032b656e04220420", "hex");
/** No key seals more than one box. */
const nonce = new Uint8Array(12);

/** An X25519 key pair that serves one sum. */
export class KeyPair {
  readonly publicKey: Uint8Array;
  private readonly privateKey: KeyObject;

  constructor(secret: Uint8Array) {
    this.privateKey = createPrivateKey({
      key: Buffer.concat([privateKeyHeader, secret]),
      format: "der",
      type: "pkcs8",
    });
    this.publicKey = Buffer.from(createPublicKey(this.privateKey).export({ format: "jwk" }).x ?? "", "base64url");
  }

  /** What the holders of both pairs can work out, and nobody else. Undefined for a key of low order, which hides nothing. */
  agree(theirs: Uint8Array): Uint8Array | undefined {
    const key = { kty: "OKP", crv: "X25519", x: Buffer.from(theirs).toString("base64url") };
    try {
      return diffieHellman({ privateKey: this.privateKey, publicKey: createPublicKey({ key, format: "jwk" }) });
    } catch {
      return undefined;
    }
  }
}

export const deriveKey = (agreed: Uint8Array, purpose: Uint8Array | string): Uint8Array =>
  new Uint8Array(hkdfSync("sha256", agreed, "gaussip secure sum", purpose, secretBytes));

export function seal(key: Uint8Array, content: Uint8Array): Uint8Array {
  const cipher = createCipheriv("aes-256-gcm", key, nonce);
  return Buffer.concat([cipher.update(content), cipher.final(), cipher.getAuthTag()]);
}

/** Undefined unless the box is just as it was sealed, with this key. */
export function unseal(key: Uint8Array, box: Uint8Array): Uint8Array | undefined {
  const decipher = createDecipheriv("aes-256-gcm", key, nonce, { authTagLength: tagBytes });
  try {
    decipher.setAuthTag(box.subarray(-tagBytes));
    return Buffer.concat([decipher.update(box.subarray(0, -tagBytes)), decipher.final()]);
  } catch {
    return undefined;
  }
}

export const isSame = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0;
