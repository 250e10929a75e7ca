/** The other sites' signing keys, as this site has pinned them. */
export interface SiteRoster {
  /** A sum must be among exactly these sites and this one. */
  readonly sites: readonly string[];
  /** False for a site that is not on the roster, and for any malformed signature. */
  verify(site: string, message: Uint8Array, signature: Uint8Array): boolean;
}

/** What a site brings to secure sums. It holds to this whatever the coordinator asks. */
export interface SiteRules {
  /** Consent to `--on-loss drop`: sums with and without a site differ by that site's reply. */
  readonly allowsDrop: boolean;
  /** This site's reply is never part of a total over fewer sites. */
  readonly smallestCohort: number;
  /** With the site's lasting key, in at most 256 bytes. Every message begins with "gaussip secure sum". */
  readonly sign?: ((message: Uint8Array) => Uint8Array) | undefined;
  /** Makes the site check signatures, rather than trust the coordinator to pass on keys and survivors faithfully. */
  readonly roster?: SiteRoster | undefined;
}

/** Of a site without a policy. */
export const defaultRules: SiteRules = { allowsDrop: false, smallestCohort: 2 };
