import { isLive, type MemberInfo, mostMembers, nameOf, type Rumor, type Status } from "../member.ts";
import type { Certificate, Role } from "./certificate.ts";
import type { Identity } from "./identity.ts";
import { bufferOf, refused, type Signed } from "./keys.ts";

interface Sender {
  readonly from: string;
  readonly role: Role;
  /** What the hearer holds of a member now. */
  readonly status: (id: string) => Status | undefined;
}

interface Sealed {
  readonly claim: string;
  readonly incarnation: number;
  readonly seal: Uint8Array;
}

/**
 * A rumor bears its subject's seal on what only the subject can say: its record, its incarnation, and whether it has
 * left. Others can add no more than a suspicion, which the subject can always refute. With a `job`, the rumor is of its
 * part in that job, and the seal is good for nothing else.
 */
export class RumorSeals {
  private readonly identity: Identity;
  /** By `keyOf`: the seal of the highest incarnation, which is the one that the member table holds. */
  private readonly kept = new Map<string, Sealed>();

  constructor(identity: Identity) {
    this.identity = identity;
  }

  /** Undefined if the seal is not at hand. A member seals for its former selves too, as a restart needs. */
  seal(rumor: Rumor, job?: string): Rumor | undefined {
    const claim = claimOf(rumor, job);
    const kept = this.kept.get(keyOf(rumor, job));
    if (kept?.claim === claim) return { ...rumor, seal: kept.seal };
    if (nameOf(rumor.member.id) !== this.identity.name) return rumor.seal && rumor;
    const seal = this.identity.seal(...signed(claim));
    this.keep(keyOf(rumor, job), { claim, incarnation: rumor.incarnation, seal });
    return { ...rumor, seal };
  }

  /** The rumor as far as it can be believed. Throws a refusal if it is forged. */
  check(rumor: Rumor, { from, role, status }: Sender, job?: string): Rumor {
    const { member, incarnation, seal = new Uint8Array() } = rumor;
    const claim = claimOf(rumor, job);
    const kept = this.kept.get(keyOf(rumor, job));
    if (kept?.claim !== claim || !bufferOf(kept.seal).equals(seal)) {
      // The seal is as old as the incarnation, so its certificate may since have been renewed or revoked.
      const signer = this.identity.signer(seal, ...signed(claim));
      if (!isTrueTo(signer, member)) throw refused(`its gossip about ${nameOf(member.id)} is not that member's own`);
      this.keep(keyOf(rumor, job), { claim, incarnation, seal: Buffer.from(seal) });
    }
    const isCharge = rumor.status === "dead" && role === "node" && isLive(status(member.id));
    const { accuser, ...rest } = rumor;
    return { ...rest, ...(isCharge && { status: "suspect" }), ...(accuser === from && { accuser }) };
  }

  private keep(key: string, sealed: Sealed): void {
    if (sealed.incarnation < (this.kept.get(key)?.incarnation ?? 0)) return;
    this.kept.delete(key);
    this.kept.set(key, sealed);
    if (this.kept.size > 3 * mostMembers) this.kept.delete(this.kept.keys().next().value ?? "");
  }
}

const keyOf = ({ member, status }: Rumor, job = "") => `${job} ${status === "left"} ${member.id}`;

const claimOf = ({ member, incarnation, status }: Rumor, job: string | undefined): string =>
  JSON.stringify([member, incarnation, status === "left", ...(job ? [job] : [])], Object.keys(member).sort());

const signed = (claim: string): Signed => ["rumor", claim];

const isTrueTo = ({ name, role }: Certificate, member: MemberInfo): boolean =>
  name === nameOf(member.id) &&
  (member.role === "relay") === (role === "relay") &&
  (role === "electable" || !(member.electable || member.role === "coordinator"));
