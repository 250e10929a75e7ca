import { readText } from "../io/settings-file.ts";
import type { IdentityOptions } from "../options/types.ts";
import { Authority } from "../protocol/identity/authority.ts";
import { type Membership, readMembership } from "../protocol/identity/enrollment.ts";
import { type Invitation, parseToken, serialOf, tokenPattern } from "../protocol/identity/token.ts";
import { inputError } from "../shared/errors.ts";
import { reasonFor } from "../table/index.ts";

/** What a state folder and a token make of a member, before anybody is asked. */
export type Enrollment = { readonly state: string } & (
  | { readonly kind: "founder"; readonly authority: Authority }
  | { readonly kind: "member"; readonly name: string; readonly url: string; readonly membership: Membership }
  | ({ readonly kind: "invited" } & Invitation)
);

export async function readInvitation(tokenOrFile: string): Promise<Invitation> {
  const text = await readText(tokenOrFile).catch(() => {
    // Only now, since a path may look like the start of a token.
    if (tokenPattern.test(tokenOrFile)) return tokenOrFile;
    // The value may be most of a secret, and so is not shown.
    throw inputError("--invite needs the whole token that `gaussip invite` printed, or a readable file that holds it.");
  });
  return parseToken(text);
}

/** Undefined for one that has no identity and is offered none. */
export async function enrollmentOf({ invite, state }: IdentityOptions & { readonly state?: string }) {
  const invitation = invite ? await readInvitation(invite) : undefined;
  if (state === undefined && invitation) throw inputError("--invite needs --state, a folder for this site's key.");
  return state === undefined ? undefined : enrollmentIn(state, invitation);
}

async function enrollmentIn(state: string, invitation: Invitation | undefined): Promise<Enrollment | undefined> {
  const [authority, membership] = await Promise.all([Authority.open(state), readMembership(state)]).catch((error) => {
    throw error.cause
      ? inputError(`--state needs a folder that can be read, and ${state} is none: ${reasonFor(error.cause)}.`)
      : error;
  });
  if (authority && invitation)
    throw inputError(`${state} is the --state folder of the member that invites. Give this site a new one.`);
  if (authority) return { state, kind: "founder", authority };
  if (!membership) return invitation && { state, kind: "invited", ...invitation };
  const { name, serial } = membership.certificate;
  if (invitation && serialOf(invitation.secret) !== serial) {
    throw inputError(
      `${state} is the --state folder of an earlier enrollment, as ${name}. Leave out --invite to keep that. To replace it, delete the folders "identity" and "revocations" there, and keep the rest, which holds any privacy budget.`,
    );
  }
  return { state, kind: "member", name, url: membership.url, membership };
}
