import type { Advert } from "./steps.ts";

/** The other sites' signing keys, as this site has pinned them. */
export interface SiteRoster {
  /** A sum must be among exactly these sites and this one. */
  readonly sites: readonly string[];
  /** False for a site that is not on the roster, and for any malformed signature. */
  verify(site: string, message: Uint8Array, signature: Uint8Array): boolean;
}

/** Whether a site counts on the noise of those on its roster, of any that the coordinator lists, or of none. */
export const noiseSharings = ["roster", "trust-coordinator", "never"] as const;

/** What a site brings to secure sums. It holds to this whatever the coordinator asks. */
export interface SiteRules {
  /** Consent to `--on-loss drop`: sums with and without a site differ by that site's reply. */
  readonly allowsDrop: boolean;
  /** This site's reply is never part of a total over fewer sites. */
  readonly smallestCohort: number;
  readonly shareNoise: (typeof noiseSharings)[number];
  /** With the site's lasting key, in at most 256 bytes. Every message begins with "gaussip secure sum". */
  readonly sign?: ((message: Uint8Array) => Uint8Array) | undefined;
  /** Makes the site check signatures, rather than trust the coordinator to pass on keys and survivors faithfully. */
  readonly roster?: SiteRoster | undefined;
}

/** Of a site without a policy. */
export const defaultRules: SiteRules = { allowsDrop: false, smallestCohort: 2, shareNoise: "roster" };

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
