import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { addressSchema } from "../member.ts";
import { type Certificate, certificateLifetimeMs, readCertificate } from "./certificate.ts";
import { Folder, jsonBytes } from "./folder.ts";
import { fingerprintPattern, PublicKey, refused, type SigningKey } from "./keys.ts";
import { type Issuer, type RequestFields, readVerdict, type Verdict, writeRequest } from "./request.ts";

/** Where a member belongs: whom it trusts, and where it enrolls and renews. */
export interface Home {
  readonly authority: PublicKey;
  readonly url: string;
}

export interface Membership extends Home {
  readonly key: SigningKey;
  readonly certificate: Certificate;
}

const membershipFile = "membership.json";
const membershipSchema = z.object({
  authority: z.string().regex(fingerprintPattern),
  url: addressSchema,
  certificate: z.base64url(),
});

export const identityFolder = (state: string): Folder => new Folder(state, "identity");

export async function readMembership(state: string): Promise<Membership | undefined> {
  const identity = identityFolder(state);
  const found = await identity.readJson(membershipFile, (content) => {
    const { url, ...kept } = membershipSchema.parse(content);
    const authority = PublicKey.of(kept.authority);
    return { authority, url, certificate: readCertificate(authority, Buffer.from(kept.certificate, "base64url")) };
  });
  if (!found) return undefined;
  const key = await identity.readKey();
  if (key?.publicKey.fingerprint === found.certificate.key.fingerprint) return { ...found, key };
  throw inputError(
    `The key in ${identity.folder} is not the one that was enrolled. Restore it, or ask for a new invitation.`,
  );
}

/** One exchange with the authority. Throws its refusal, and `network` errors that may pass. */
export async function request({ authority, url }: Home, issuer: Issuer, fields: RequestFields): Promise<Verdict> {
  const bytes = writeRequest(fields);
  const answer = await issuer(bytes).catch((error: unknown) => {
    if (!(error instanceof GaussipError) || error.code === "input") throw error;
    throw new GaussipError(
      error.code,
      `Cannot ${error.code === "refused" ? "trust" : "reach"} ${url}: ${error.message}.`,
    );
  });
  const verdict = readVerdict(authority, bytes, answer);
  if (!verdict) {
    throw refused(`Cannot trust ${url}: it is not the federation whose fingerprint is ${authority.fingerprint}.`);
  }
  if (verdict.refusal !== undefined) throw refused(`${url} refuses this site: ${verdict.refusal}.`);
  return verdict;
}

/** Gets a certificate, the first or a fresh one, and keeps it in the state folder. */
export async function certify(state: string, home: Home, issuer: Issuer, fields: RequestFields): Promise<Membership> {
  const { authority, url } = home;
  const { certificate: text = "" } = await request(home, issuer, fields);
  const certificate = readCertificate(authority, Buffer.from(text, "base64url"));
  await identityFolder(state).put(
    membershipFile,
    jsonBytes({ authority: authority.fingerprint, url, certificate: text }),
  );
  return { authority, url, key: fields.key, certificate };
}

/** Half of a certificate's life is left for the authority to be away in. */
export const isDue = ({ expiresMs }: Certificate): boolean => expiresMs - Date.now() < certificateLifetimeMs / 2;

/** Either end may start first, so this tries until the authority is up. `onWait` hears each new reason. */
export async function patiently<T>(
  attempt: () => Promise<T>,
  onWait: (message: string) => void,
  { signal, timeoutMs = Number.POSITIVE_INFINITY }: { signal?: AbortSignal; timeoutMs?: number },
): Promise<T> {
  const deadlineMs = performance.now() + timeoutMs;
  let told = "";
  for (let pauseMs = 100; ; pauseMs = Math.min(1.5 * pauseMs, 5000)) {
    signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof GaussipError) || error.code !== "network") throw error;
      if (performance.now() >= deadlineMs)
        throw new GaussipError("network", `${error.message} Gave up after ${timeoutMs / 1000} s (--start-timeout).`);
      if (error.message !== told) onWait(`${error.message} Trying until it is up.`);
      told = error.message;
    }
    await sleep(pauseMs, undefined, { signal }).catch(() => {});
  }
}
