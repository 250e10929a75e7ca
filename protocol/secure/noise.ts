import type { NoiseShare } from "../../shared/federation.ts";
import { plural } from "../../shared/text.ts";
import { quorumOf, type SiteRules } from "./rules.ts";
import type { Advert, Terms } from "./steps.ts";

// How far a site may count on the others' noise in a private sum. docs/differential-privacy.md has the argument.

/** Whether some site may add less than all the noise. Every other site's must then be new, and stay in this sum. */
export const mayBeShared = ({ sites }: Terms, colluders: number): boolean => sites.length - colluders > 1;

/**
 * The colluders must be too few to pool a secret. A site asks for that as for a smallest cohort, which every release
 * turns into the same threshold. Where sites may drop, the threshold is the size of the total, and so is high enough.
 */
export const leastThreshold = (terms: Terms, colluders: number): number =>
  mayBeShared(terms, colluders) && !terms.mayDrop ? colluders + 1 : 0;

/** The adverts have been checked, and no site's box opens unless it saw the same ones. */
export function noiseShare(rules: SiteRules, terms: Terms, adverts: readonly Advert[], colluders: number): NoiseShare {
  const all = (why: string) => ({ shares: 1, notice: `This site adds all the noise itself, as ${why}.` });
  const { fewest, threshold } = quorumOf(terms, adverts);
  const { length } = terms.sites;
  if (rules.shareNoise === "never") return all("its policy says share-noise: never");
  // A site that reckons by its own rules alone may see no sharing, and resend noise that is already known.
  if (quorumOf(terms, []).fewest - colluders < 2) return all(`${plural(colluders, "other site")} may collude`);
  const shares = fewest - colluders;
  if (rules.shareNoise === "trust-coordinator") return { shares };
  if (!rules.roster) {
    const remedy = "To share the noise, give its --policy a roster, or share-noise: trust-coordinator";
    return all(`it cannot tell that the other sites are real. ${remedy}`);
  }

  // The coordinator chose the number in the query, and a roster is meant to hold against fewer than a third.
  const feared = Math.max(colluders, Math.ceil(length / 3) - 1);
  if (terms.mayDrop && !adverts.every(({ hasRoster }) => hasRoster))
    return all("under --on-loss drop a site without a roster would believe any list of survivors");
  if (terms.mayDrop && feared >= 2 * threshold - length)
    return all(`under --on-loss drop ${feared} colluders could get two lists of survivors signed`);
  if (feared === colluders) return { shares };
  const notice = `This site adds more noise than the job asks, as it allows for ${feared} colluders among ${length} sites. With --colluders ${feared} the total would hold less.`;
  // It makes up for the shares of the colluders that the others did not allow for.
  return { shares: Math.max(1, Math.floor(shares / (1 + feared - colluders))), notice };
}
