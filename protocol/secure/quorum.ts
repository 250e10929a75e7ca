import type { Advert } from "./steps.ts";

export interface Quorum {
  /** This many shares give a secret back. */
  readonly threshold: number;
  /** No total is over fewer sites. */
  readonly fewest: number;
  /** Whether the sites sign the list of survivors before they unmask. */
  readonly confirms: boolean;
}

/**
 * Every member works this out for itself, and the strictest site decides.
 *
 * Above two thirds, any two quorums share more than a third of the sites. While fewer than that collude, one of those
 * is honest and signs one list of survivors only, so that nobody's seed and mask key can both be collected.
 */
export function quorumOf(
  { sites, mayDrop }: { readonly sites: readonly string[]; readonly mayDrop: boolean },
  adverts: readonly Pick<Advert, "smallestCohort" | "hasRoster">[],
): Quorum {
  const confirms = adverts.some(({ hasRoster }) => hasRoster);
  const twoThirds = (2 * sites.length) / 3;
  const base = confirms ? Math.floor(twoThirds) + 1 : Math.ceil(twoThirds);
  const threshold = Math.max(2, base, ...adverts.map(({ smallestCohort }) => smallestCohort));
  return { threshold, fewest: mayDrop ? threshold : Math.max(threshold, sites.length), confirms };
}
