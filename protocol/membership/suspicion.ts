import type { Effects } from "../machine.ts";
import type { Tuning } from "../tuning.ts";
import type { Delays } from "./delays.ts";
import { type MemberTable, mostConfirmations } from "./table.ts";

const shortestPeriods = (members: number): number => Math.max(3, 2 + Math.log10(members));

/**
 * How long a suspect has to refute (Lifeguard). One accuser may itself be the sick one, so the time starts long, and
 * falls to the time that a refutation needs as the `expected` independent confirmations come in.
 */
export function suspicionPeriods(members: number, confirmations: number, expected: number): number {
  const shortest = shortestPeriods(members);
  if (confirmations >= expected) return shortest;
  const longest = 2.5 * shortest;
  return longest - ((longest - shortest) * Math.log(confirmations + 1)) / Math.log(expected + 1);
}

export function* buryExpiredSuspects(table: MemberTable, delays: Delays, { periodMs }: Tuning, nowMs: number): Effects {
  for (const [id, accusers] of table.suspects) {
    const entry = table.entries.get(id);
    if (!entry) continue;
    const overdueMs = nowMs - delays.lastSignMs(id, entry.sinceMs) - delays.allowanceMs(id, nowMs);
    if (overdueMs < shortestPeriods(1) * periodMs) continue;
    // Only members that listen probe everybody, and only those that listen are probed by everybody.
    const live = table.live();
    const probers = live.filter((member) => member.address !== undefined && table.status(member.id) === "alive");
    const possible =
      entry.member.address === undefined ? 0 : probers.length - (table.self.address === undefined ? 1 : 0);
    const periods = suspicionPeriods(
      live.length + 1,
      Math.max(accusers.size - 1, 0),
      Math.min(possible, mostConfirmations),
    );
    if (overdueMs >= periods * periodMs) yield* table.declare(id, "dead", nowMs);
  }
}
