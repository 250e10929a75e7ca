import { join } from "node:path";
import { howToStartAfresh } from "../coordinator/leadership.ts";
import { checkName, networkSettings } from "../member/options.ts";
import { deleteProgress } from "../member/stores.ts";
import { howToStreamAfresh } from "../member/stream/archive.ts";
import { checkOptions } from "../options/calls.ts";
import { inviting, path } from "../options/declarations.ts";
import { checkValue, valuesOf } from "../options/given.ts";
import type { InviteOptions, MembersOptions } from "../options/types.ts";
import { Authority, type MemberRecord } from "../protocol/identity/authority.ts";
import { readMembership } from "../protocol/identity/enrollment.ts";
import { Revocations } from "../protocol/identity/revocations.ts";
import { inputError } from "../shared/errors.ts";
import { listNames } from "../shared/text.ts";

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
  /** Present if it was withdrawn, and not only revoked. */
  readonly withdrawn?: true;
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

const memberOf = ({ name, role, status, isWithdrawn, fingerprint, time }: MemberRecord): Member => ({
  name,
  role,
  status,
  ...(isWithdrawn && { withdrawn: true }),
  ...(fingerprint === undefined ? { expires: time } : { fingerprint, enrolled: time }),
});

/** Strikes out a member or an unused invitation. A running coordinator sees it within a second, and tells the others. */
export async function revokeMember(name: string, options: MembersOptions): Promise<void> {
  const state = stateIn(checkOptions("revokeMember", options));
  if (typeof name !== "string") throw inputError("Give the name of the member to revoke, as text.");
  await (await authorityIn(state)).revoke(name);
}

export interface Withdrawal {
  /** The sites with rows that are still enrolled. */
  readonly remaining: readonly string[];
  /** What has happened, and what is left for a person to do. */
  readonly notices: readonly string[];
}

/** Revokes a site, and makes the fit start afresh without it, whether the coordinator runs or not. The others stay enrolled. */
export async function withdrawMember(name: string, options: MembersOptions): Promise<Withdrawal> {
  const state = stateIn(checkOptions("withdrawMember", options));
  if (typeof name !== "string") throw inputError("Give the name of the site to withdraw, as text.");
  const authority = await authorityIn(
    state,
    ` If the nodes are not enrolled, fit again without that one. ${howToStartAfresh}`,
  );
  const result = await authority.withdraw(name);
  const sites = (await authority.members()).filter(({ role, status }) => role !== "relay" && status === "enrolled");
  const remaining = sites.map((site) => site.name);
  if (result === "no rows")
    return { remaining, notices: [`${name} is revoked. It never joined with rows, so no fit has to start afresh.`] };
  if (result === "already withdrawn")
    return { remaining, notices: [`${name} was withdrawn before, so nothing has changed.`] };
  return { remaining, notices: afterWithdrawal(name, sites, state, await deleteProgress(state)) };
}

function afterWithdrawal(
  name: string,
  sites: readonly MemberRecord[],
  state: string,
  { hasFit, hasStream }: Awaited<ReturnType<typeof deleteProgress>>,
): string[] {
  const electable = sites.flatMap((site) => (site.role === "electable" ? site.name : []));
  const nextFit = hasFit
    ? `The unfinished fit's checkpoint and summaries are deleted from ${state}. A running coordinator starts afresh by itself. If it is stopped, run the same command again. The other nodes delete their copies as soon as they hear from it.`
    : `No fit is under way. For a model without ${name}, run the other nodes and the coordinator again, with --nodes ${sites.length}.`;
  return [
    `${name} is revoked, and cannot join again unless it is invited anew.`,
    sites.length > 0 ? nextFit : `No site is left, so invite others before the next fit. ${state} keeps no checkpoint.`,
    sites.length === 1 && "One site is too few for --secure.",
    sites.length === 2 && "With two sites, either can work out the other's sums from the totals, under --secure too.",
    hasFit &&
      electable.length > 0 &&
      `While the coordinator is stopped, ${listNames(electable)} may lead on with the old fit. Start it now, or copy ${join(state, "revocations")} into the --state folder of one of them.`,
    hasStream && `The stream in ${state} still holds the readings of ${name}. ${howToStreamAfresh}`,
    `Every model, report and prediction that was made with ${name} still draws on it. Delete or recall them, at the other sites too.`,
    `Whoever has a model or totals from both before and after can work out ${name}'s row count, column means and other sums, by subtraction. That includes the coordinator and the other sites, under --secure too. Tell ${name} so, and do not publish both models.`,
    `Under --secure, sites with a policy may therefore refuse to go on, and the coordinator then says so. If ${name} agrees, take it off any roster, and restart all nodes and the coordinator.`,
  ].filter((notice) => notice !== false);
}

const stateIn = ({ state }: MembersOptions): string => checkValue("--state", path, state);

async function authorityIn(state: string, otherwise = ""): Promise<Authority> {
  const authority = await Authority.open(state);
  if (authority) return authority;
  throw inputError(
    `${state} holds no federation's key. Give the --state folder that \`gaussip invite\` used.${otherwise}`,
  );
}
