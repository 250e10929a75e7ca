import { createPrivateKey, X509Certificate } from "node:crypto";
import { readText } from "../io/settings-file.ts";
import type { IdentityOptions } from "../options/types.ts";
import type { Credentials } from "../protocol/transports/tls/own-certificate.ts";
import { inputError } from "../shared/errors.ts";
import { reasonFor } from "../table/index.ts";

async function readPem<T>(
  flag: string,
  path: string,
  content: string,
  parse: (pem: string) => T,
): Promise<[string, T]> {
  const pem = await readText(path).catch((error) => {
    throw inputError(`${flag} needs ${content} in PEM, and ${path} cannot be read as such: ${reasonFor(error)}.`);
  });
  try {
    return [pem, parse(pem)];
  } catch {
    throw inputError(`${flag} needs ${content} in PEM, and ${path} holds none.`);
  }
}

const readCertificates = (flag: string, path: string) =>
  readPem(flag, path, "a certificate", (pem) => new X509Certificate(pem));

export const readCa = async ({ ca }: IdentityOptions): Promise<string | undefined> =>
  ca === undefined ? undefined : (await readCertificates("--ca", ca))[0];

/** Reads the files anew at each call. Undefined if the user gives no certificate. */
export function credentialsReader({ tlsCert, tlsKey }: IdentityOptions): (() => Promise<Credentials>) | undefined {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) throw inputError("--tls-cert and --tls-key go together.");
  return async () => {
    const [cert, certificate] = await readCertificates("--tls-cert", tlsCert);
    const [key, privateKey] = await readPem("--tls-key", tlsKey, "a key without a passphrase", createPrivateKey);
    if (certificate.checkPrivateKey(privateKey)) return { cert, key };
    throw inputError(`${tlsKey} is not the key of ${tlsCert}. The server's own certificate must come first there.`);
  };
}
