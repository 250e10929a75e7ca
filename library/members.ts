import { checkName, networkSettings } from "../member/options.ts";
import { checkOptions } from "../options/calls.ts";
import { inviting, path } from "../options/declarations.ts";
import { checkValue, valuesOf } from "../options/given.ts";
import type { InviteOptions, MembersOptions } from "../options/types.ts";
import { Authority, type MemberRecord } from "../protocol/identity/authority.ts";
import { readMembership } from "../protocol/identity/enrollment.ts";
import { Revocations } from "../protocol/identity/revocations.ts";
import { inputError } from "../shared/errors.ts";

type Role = "node" | "electable" | "relay";

/** Returns a token that enrolls one site, once, under this name. Pass it on as you would a password. */
export async function invite(name: string, options: InviteOptions): Promise<string> {
  const state = stateIn(checkOptions("invite", options));
  const { url, role = "node", expires = 7 * 86_400 } = valuesOf(inviting, options);
  if (url === undefined) throw inputError("--url needs the coordinator's address.");
  if (typeof name !== "string" || !/^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._-]{0,63}$/u.test(name)) {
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

export interface Member {
  readonly name: string;
  readonly role: Role;
  readonly status: "invited" | "expired" | "enrolled" | "revoked";
  /** Of the member's own key, once it has enrolled. */
  readonly fingerprint?: string;
  /** When it enrolled, in ISO 8601. A site's own folder does not say. */
  readonly enrolled?: string;
  /** Until it has, when its invitation expires. */
  readonly expires?: string;
}

export interface Members {
  /** The fingerprint that every token pins. */
  readonly federation: string;
  readonly members: readonly Member[];
}

/** All who were invited. In a site's own folder, that site alone. */
export async function listMembers(options: MembersOptions): Promise<Members> {
  const state = stateIn(checkOptions("listMembers", options));
  const membership = await readMembership(state);
  if (!membership) {
    const authority = await authorityIn(state);
    return { federation: authority.publicKey.fingerprint, members: (await authority.members()).map(memberOf) };
  }
  const { authority, certificate } = membership;
  const { serial, name, role, key } = certificate;
  const revocations = new Revocations(authority, state);
  await revocations.refresh();
  const status = revocations.of(serial) ? "revoked" : "enrolled";
  return { federation: authority.fingerprint, members: [{ name, role, status, fingerprint: key.fingerprint }] };
}

const memberOf = ({ name, role, status, fingerprint, time }: MemberRecord): Member => ({
  name,
  role,
  status,
  ...(fingerprint === undefined ? { expires: time } : { fingerprint, enrolled: time }),
});

/** Strikes out a member or an unused invitation. A running coordinator sees it within a second, and tells the others. */
export async function revokeMember(name: string, options: MembersOptions): Promise<void> {
  const state = stateIn(checkOptions("revokeMember", options));
  if (typeof name !== "string") throw inputError("Give the name of the member to revoke, as text.");
  await (await authorityIn(state)).revoke(name);
}

const stateIn = ({ state }: MembersOptions): string => checkValue("--state", path, state);

async function authorityIn(state: string): Promise<Authority> {
  const authority = await Authority.open(state);
  if (authority) return authority;
  throw inputError(`${state} holds no federation's key. Give the --state folder that \`gaussip invite\` used.`);
}
