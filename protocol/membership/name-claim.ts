import { GaussipError } from "../../shared/errors.ts";
import type { Effects } from "../machine.ts";
import { isLive, nameOf } from "../member.ts";
import { isNatsUrl } from "../nats/address.ts";
import { silenceMs, type Tuning } from "../tuning.ts";
import type { Entry, MemberTable } from "./table.ts";

/** The charge skips this many incarnations, so that no old rumor can pass for the refutation. */
const leap = 1000;

/** Two live members cannot listen on one port, but they can on one broker. */
const isExclusive = (address: string | undefined): boolean => address !== undefined && !isNatsUrl(address);

interface Challenge {
  readonly incarnation: number;
  readonly sinceMs: number;
  readonly isSenior: boolean;
}

/**
 * Settles who has a name. A newcomer that finds its name taken suspects the holder: a node that merely restarted sees
 * its former self die, while a second live node sees the holder refute, and leaves.
 */
export class NameClaim {
  private readonly table: MemberTable;
  private readonly tuning: Tuning;
  private readonly challenges = new Map<string, Challenge>();

  constructor(table: MemberTable, tuning: Tuning) {
    this.table = table;
    this.tuning = tuning;
  }

  /** `justJoined`: the table is the one that a seed has just handed over, so a twin in it came first. */
  *review(justJoined: boolean, nowMs: number): Effects {
    const { table } = this;
    for (const id of table.twins) {
      const twin = table.entries.get(id);
      if (!twin || !isLive(twin.status)) this.challenges.delete(id);
      else if (isExclusive(table.self.address) && twin.member.address === table.self.address) {
        yield* table.declare(id, "dead", nowMs);
      } else yield* this.contest(twin, justJoined, nowMs);
    }
    table.ownsName = ![...this.challenges.values()].some(({ isSenior }) => isSenior);
  }

  private *contest(twin: Entry, justJoined: boolean, nowMs: number): Effects {
    const { incarnation } = twin;
    const { id } = twin.member;
    const challenge = this.challenges.get(id);
    if (!challenge) {
      this.challenges.set(id, { incarnation: incarnation + leap, sinceMs: nowMs, isSenior: justJoined });
      const charge = { member: twin.member, status: "suspect", incarnation: incarnation + leap } as const;
      if (justJoined) yield* this.table.learn({ ...charge, accuser: this.table.self.id }, nowMs);
    } else if (challenge.isSenior && incarnation > challenge.incarnation) {
      const message =
        twin.member.role === "coordinator"
          ? "Another coordinator is live in this job. Standbys need NATS with JetStream."
          : `Another live member is already named ${nameOf(id)}. Give this one a different --name.`;
      yield { kind: "fail", error: new GaussipError("input", message) };
    } else if (!challenge.isSenior && id < this.table.self.id && nowMs - challenge.sinceMs > silenceMs(this.tuning)) {
      // They joined at once, or on two sides of a split, and the twin has not left: the later start yields.
      this.challenges.delete(id);
      yield* this.contest(twin, true, nowMs);
    }
  }
}
