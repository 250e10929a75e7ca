import { z } from "zod";
import { Authority, type MemberRecord } from "../protocol/identity/authority.ts";
import { type Role, roles } from "../protocol/identity/certificate.ts";
import { readMembership } from "../protocol/identity/enrollment.ts";
import { Revocations } from "../protocol/identity/revocations.ts";
import { inputError } from "../shared/errors.ts";
import { choice } from "../shared/job/option-schemas.ts";
import { parseDuration } from "../table/index.ts";
import { checkName, networkSettings, parseOptions } from "./network/options.ts";

export interface InviteOptions {
  /** The coordinator's state folder. The federation's key is made there on first use. */
  readonly state: string;
  /** Where the site will find the coordinator, such as `wss://gp.example.org:7400`. */
  readonly url: string;
  /** Default: `node`, which can neither lead nor relay, and so never sees another site's answers. */
  readonly role?: Role;
  /** How long the token may wait to be used, such as `12h`. Default: `7d`. */
  readonly expires?: string;
}

const inviteSchema = z.object({
  state: z.string("needs a folder"),
  url: z.string("needs the coordinator's address"),
  role: choice(roles).default("node"),
  expires: z
    .preprocess(
      (text) => parseDuration(String(text)),
      z
        .number("must be a duration such as 12h or 7d")
        .positive("must be above 0")
        .max(366 * 86_400, "must be a year at most"),
    )
    .prefault("7d"),
});

/** Returns a token that enrolls one site, once, under this name. Pass it on as you would a password. */
export async function invite(name: string, options: InviteOptions): Promise<string> {
  const { state, url, role, expires } = parseOptions(inviteSchema, options);
  if (!/^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._-]{0,63}$/u.test(name)) {
    throw inputError("A site's name has up to 64 letters, digits, spaces, dots, hyphens and underscores.");
  }
  checkName(name);
  const [address] = networkSettings({ join: url }, "--url").seeds;
  if (address.startsWith("ws:"))
    throw inputError("--url needs wss://, since ws:// is neither encrypted nor authenticated.");
  if (/\/\/(0\.0\.0\.0|\[::\]):/.test(address))
    throw inputError("--url needs the address that the site will dial, not a wildcard.");
  const membership = await readMembership(state);
  if (membership) {
    throw inputError(
      `${state} is the --state folder of ${membership.certificate.name}. Only the coordinator's invites.`,
    );
  }
  return (await Authority.openOrFound(state)).invite(name, role, address, Date.now() + 1000 * expires);
}

export interface Members {
  /** The fingerprint that every token pins. */
  readonly federation: string;
  readonly members: readonly MemberRecord[];
}

/** All who were invited. In a site's own folder, that site alone. */
export async function listMembers({ state }: { readonly state: string }): Promise<Members> {
  const membership = await readMembership(state);
  if (!membership) {
    const authority = await authorityIn(state);
    return { federation: authority.publicKey.fingerprint, members: await authority.members() };
  }
  const { authority, certificate } = membership;
  const { serial, name, role, key } = certificate;
  const revocations = new Revocations(authority, state);
  await revocations.refresh();
  const status = revocations.of(serial) ? "revoked" : "enrolled";
  return { federation: authority.fingerprint, members: [{ serial, name, role, status, fingerprint: key.fingerprint }] };
}

/** Strikes out a member or an unused invitation. A running coordinator sees it within a second, and tells the others. */
export async function revokeMember(name: string, { state }: { readonly state: string }): Promise<void> {
  await (await authorityIn(state)).revoke(name);
}

async function authorityIn(state: string): Promise<Authority> {
  const authority = await Authority.open(state);
  if (authority) return authority;
  throw inputError(`${state} holds no federation's key. Give the --state folder that \`gaussip invite\` used.`);
}
