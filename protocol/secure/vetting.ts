import { isDeepStrictEqual } from "node:util";
import { GaussipError } from "../../shared/errors.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { listNames } from "../../shared/text.ts";
import type { Quorum } from "./quorum.ts";
import type { SiteRules } from "./rules.ts";
import type { Advert, StepOf, Terms } from "./steps.ts";

export function insist(condition: unknown, reason: string): asserts condition {
  if (!condition) throw new GaussipError("refused", `Refused a secure sum: ${reason}.`);
}

/** What a site signs. The prefix keeps it apart from all else that the site's key signs. */
const statement = (...content: unknown[]): Uint8Array =>
  Buffer.concat([Buffer.from("gaussip secure sum"), digestOf(...content)]);

export const advertStatement = (terms: Uint8Array, advert: Omit<Advert, "signature">): Uint8Array =>
  statement("advert", terms, { ...advert, signature: undefined });

export const survivorsStatement = (view: Uint8Array, survivors: readonly string[]): Uint8Array =>
  statement("survivors", view, survivors);

/** Sorted, with none twice and none from outside. */
const isSelection = (names: readonly string[], among: readonly string[]): boolean =>
  names.every((name, i) => among.includes(name) && (i === 0 || names[i - 1] < name));

/** All that a site checks before it goes on with a sum. Each check that fails is a refusal with its reason. */
export class Vetting {
  private readonly site: string;
  private readonly rules: SiteRules;
  /** From the first total on: its sites, and whether all who have been in a total consent to one without them. */
  private pinned: { readonly sites: readonly string[]; readonly allowDrop: boolean } | undefined;
  private hasLeftOut = false;

  constructor(site: string, rules: SiteRules) {
    this.site = site;
    this.rules = rules;
  }

  terms({ sites, mayDrop }: Terms): void {
    const { site, pinned } = this;
    const { allowsDrop, smallestCohort, roster } = this.rules;
    const smallest = Math.max(2, smallestCohort);
    insist(sites.includes(site) && isSelection(sites, sites), "its list of sites is malformed");
    insist(sites.length >= smallest, `it is among ${sites.length} sites, and the rule min-cohort asks for ${smallest}`);
    insist(allowsDrop || !mayDrop, "--on-loss drop needs every site's consent, and this one's policy lacks allow-drop");
    const listed = roster && [...new Set([site, ...roster.sites])].sort();
    insist(
      !listed || isDeepStrictEqual(sites, listed),
      `it is among ${listNames(sites)}, and the rule roster asks for ${listNames(listed ?? [])}`,
    );
    if (!pinned) return;
    insist(
      isDeepStrictEqual(sites, pinned.sites),
      `earlier sums were among ${listNames(pinned.sites)}. To start a job among other sites, restart this node`,
    );
    insist(pinned.allowDrop || !mayDrop, "a site in earlier sums has not consented to --on-loss drop (allow-drop)");
  }

  /** The sites that are left after a phase must be enough, and come from those that were left before it. */
  remaining(names: readonly string[], before: readonly string[], { fewest }: Quorum): void {
    insist(names.includes(this.site) && isSelection(names, before), "its list of remaining sites is malformed");
    insist(names.length >= fewest, `${names.length} sites remain, and it needs ${fewest}`);
  }

  adverts(adverts: readonly Advert[], own: Advert, termsDigest: Uint8Array): void {
    for (const advert of adverts) {
      const { site, signature, allowsDrop } = advert;
      // Two totals differ by a site's reply, whichever of them comes first.
      insist(
        allowsDrop || !this.hasLeftOut,
        `an earlier total left sites out, to which ${site} has not consented (allow-drop)`,
      );
      if (site === this.site)
        insist(isDeepStrictEqual(digestOf(advert), digestOf(own)), "this site's keys were altered");
      else if (this.rules.roster) {
        const isSigned = this.rules.roster.verify(site, advertStatement(termsDigest, advert), signature);
        insist(isSigned, `the keys of ${site} do not bear the signature that the rule roster pins`);
      }
    }
  }

  confirmations({ survivors, confirmations }: StepOf<"unmask">, view: Uint8Array, { threshold }: Quorum): void {
    const { roster } = this.rules;
    if (!roster) return;
    const signed = survivorsStatement(view, survivors);
    const agrees = (site: string) => {
      const signature = confirmations.find((confirmation) => confirmation.site === site)?.signature;
      return site === this.site || (signature && roster.verify(site, signed, signature));
    };
    const count = survivors.filter(agrees).length;
    insist(
      count >= threshold,
      `${count} sites have signed its list of survivors, and the rule roster needs ${threshold}`,
    );
  }

  /** Called as a total is about to be unmasked. */
  pin({ sites }: Terms, adverts: readonly Advert[], survivors: readonly string[]): void {
    this.hasLeftOut ||= survivors.length < sites.length;
    this.pinned = {
      sites,
      allowDrop: adverts.every(({ allowsDrop }) => allowsDrop) && (this.pinned?.allowDrop ?? true),
    };
  }
}
