import { KeyObject, webcrypto, type X509Certificate } from "node:crypto";
import type { Identity } from "../../identity/identity.ts";
import type { Signed } from "../../identity/keys.ts";

// A member's own TLS certificate is self-signed, and names no host. It carries the member's seal on its key, so that
// whoever knows the authority's fingerprint knows who is there, by whatever name or address it was dialed.

export interface Credentials {
  readonly key: string | Buffer;
  readonly cert: string | Buffer;
}

const scheme = "gaussip:";
const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

const claimOn = (key: KeyObject): Signed => ["tls key", key.export({ format: "der", type: "spki" })];

/** The key is made for this process, and is never stored. */
export async function ownCredentials(identity: Identity): Promise<Credentials> {
  await import("reflect-metadata");
  const x509 = await import("@peculiar/x509");
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const seal = identity.seal(...claimOn(KeyObject.from(keys.publicKey)));
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: "CN=gaussip member",
    keys,
    signingAlgorithm: algorithm,
    notAfter: new Date(identity.certificate.expiresMs),
    extensions: [
      new x509.SubjectAlternativeNameExtension([{ type: "url", value: scheme + seal.toString("base64url") }]),
    ],
  });
  return {
    key: KeyObject.from(keys.privateKey).export({ format: "pem", type: "pkcs8" }),
    cert: certificate.toString("pem"),
  };
}

/** The seal in a member's own certificate, with what it should cover. Undefined for any other certificate. */
export function sealIn(certificate: X509Certificate): [seal: Uint8Array, ...signed: Signed] | undefined {
  const [, seal] = new RegExp(`^URI:${scheme}([\\w-]+)$`).exec(certificate.subjectAltName ?? "") ?? [];
  return seal === undefined ? undefined : [Buffer.from(seal, "base64url"), ...claimOn(certificate.publicKey)];
}
