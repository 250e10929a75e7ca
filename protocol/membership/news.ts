import { isLive, type MemberInfo, mostMembers, nameOf, type Status } from "../member.ts";
import type { Notice } from "../notices.ts";

/**
 * Gossip is about runs, each with an id of its own, and people read about names. After a restart two runs share a name
 * for a while, and the end of the former one is no loss.
 */
export class MemberNews {
  private readonly ownName: string;
  /** By name: the runs that are not known to be gone, in the order in which they were heard of. */
  private readonly runs = new Map<string, Map<string, Status>>();

  constructor(selfId: string) {
    this.ownName = nameOf(selfId);
  }

  /** What a change in one run's status says of its name, if anything. */
  of(id: string, role: MemberInfo["role"], status: Status): Notice | undefined {
    const name = nameOf(id);
    if (name === this.ownName) return undefined;
    const known = this.runs.get(name);
    const runs = known ?? new Map<string, Status>();
    if (this.runs.size < mostMembers) this.runs.set(name, runs);
    const [wasGone, wasFirst, before] = [known?.size === 0, [...runs.keys()][0] === id, bestOf(runs)];
    if (isLive(status)) runs.set(id, status);
    else runs.delete(id);

    const now = bestOf(runs) ?? status;
    // Coordinators that stand by share a name without being each other's successors.
    const hasRestarted = wasFirst && !isLive(status) && role !== "coordinator";
    if (isLive(now) && (wasGone || hasRestarted)) return { event: "member", name, role, status: now, isBack: true };
    return now === before ? undefined : { event: "member", name, role, status: now };
  }
}

function bestOf(runs: ReadonlyMap<string, Status>): Status | undefined {
  const statuses = [...runs.values()];
  return statuses.includes("alive") ? "alive" : statuses.at(0);
}
