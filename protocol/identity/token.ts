import { createHash } from "node:crypto";
import { z } from "zod";
import { inputError } from "../../shared/errors.ts";
import { newerFormat } from "../../shared/formats/kinds.ts";
import { addressSchema, nameSchema } from "../member.ts";
import { serialBytes } from "./certificate.ts";
import { identityVersion, keyBytes, PublicKey, SigningKey } from "./keys.ts";

/** All that a site needs in order to enroll. */
export interface Invitation {
  readonly authority: PublicKey;
  /** The token's secret. It signs the site's own key, and never travels. The authority keeps its public half alone. */
  readonly secret: SigningKey;
  readonly name: string;
  readonly url: string;
}

const prefix = `gaussip${identityVersion}_`;
export const tokenPattern = /gaussip(\d+)_/;
const checkBytes = 4;
const checkOf = (body: Uint8Array) => createHash("sha256").update(body).digest().subarray(0, checkBytes);

export const serialOf = (secret: SigningKey): string => secret.publicKey.bytes.toString("hex", 0, serialBytes);

/** In base64url: the authority's key, the secret's seed, [name, url] in JSON, and a check against slips in copying. */
export function formatToken(authority: PublicKey, seed: Uint8Array, name: string, url: string): string {
  const body = Buffer.concat([authority.bytes, seed, Buffer.from(JSON.stringify([name, url]))]);
  return prefix + Buffer.concat([body, checkOf(body)]).toString("base64url");
}

/** Mail wraps long lines, so white space does not count. No error quotes the token. */
export function parseToken(text: string): Invitation {
  const token = text.replace(/[\s"']/g, "");
  const version = Number(new RegExp(`^${tokenPattern.source}`).exec(token)?.[1]);
  if (version > identityVersion) throw newerFormat("The invitation has", version, identityVersion);
  const bytes = Buffer.from(token.slice(prefix.length), "base64url");
  const body = bytes.subarray(0, -checkBytes);
  try {
    if (!token.startsWith(prefix) || !checkOf(body).equals(bytes.subarray(-checkBytes))) throw new Error("changed");
    const [name, url] = z.tuple([nameSchema, addressSchema]).parse(JSON.parse(body.toString("utf8", 2 * keyBytes)));
    const secret = SigningKey.fromSeed(body.subarray(keyBytes, 2 * keyBytes));
    return { authority: new PublicKey(body.subarray(0, keyBytes)), secret, name, url };
  } catch {
    throw inputError(`The invitation is cut short or changed. Copy the whole token again: it begins with "${prefix}".`);
  }
}
