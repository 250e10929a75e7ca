import { PublicKey, type SigningKey } from "../../protocol/identity/keys.ts";
import { defaultRules, type SiteRules } from "../../protocol/secure/rules.ts";
import { listNames, plural } from "../../shared/text.ts";
import { refusal, type SitePolicy } from "./rules.ts";

/** Throws a refusal unless the site takes part in a plain sum of these. For that it has only the coordinator's word. */
export function checkCohort({ minCohort, roster }: SitePolicy, self: string, cohort: readonly string[]): void {
  const sites = [...new Set(cohort)];
  if (sites.length < minCohort) {
    throw refusal("minCohort", `a sum must cover ${plural(minCohort, "site")}, and this one covers ${sites.length}`);
  }
  const strangers = roster ? sites.filter((site) => site !== self && !Object.hasOwn(roster, site)) : [];
  if (strangers.length > 0) throw refusal("roster", `it does not list ${listNames(strangers)}`);
}

/** The same rules for a secure sum, where the site can hold the coordinator to them. */
export function secureRules(policy: SitePolicy | undefined, self: string, key: SigningKey | undefined): SiteRules {
  const pins = Object.entries(policy?.roster ?? {});
  const keys = new Map(pins.map(([site, fingerprint]) => [site, PublicKey.of(fingerprint)]));
  if (key) keys.set(self, key.publicKey);
  return {
    allowsDrop: policy?.allowDrop ?? defaultRules.allowsDrop,
    smallestCohort: Math.max(policy?.minCohort ?? 0, defaultRules.smallestCohort),
    shareNoise: policy?.shareNoise ?? defaultRules.shareNoise,
    sign: key && ((message) => key.sign("secure sum", message)),
    roster: policy?.roster && {
      sites: [...keys.keys()].filter((site) => site !== self),
      verify: (site, message, signature) => keys.get(site)?.verifies(signature, "secure sum", message) ?? false,
    },
  };
}
