import { isDeepStrictEqual } from "node:util";
import { GaussipError } from "../../shared/errors.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { listNames } from "../../shared/text.ts";
import type { Quorum, SiteRules } from "./rules.ts";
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

/** What a pin needs in order to follow a withdrawal. */
export interface PinContext {
  isWithdrawn(site: string): boolean;
  readonly hasPolicy: boolean;
  notify(message: string): void;
}

/**
 * Holds a site to the cohort of its first total, since totals among different sites can be subtracted. That is as true
 * of two jobs as of two rounds, so a member has one pin for all its jobs.
 */
export class CohortPin {
  private sites: readonly string[] | undefined;
  /** Whether all who have been in a total consent to one without them. */
  private allowDrop = true;
  private hasLeftOut = false;

  /** Those whose withdrawal this site does not follow. The coordinator signs it, and so could read any site by it. */
  private readonly unwilling = new Set<string>();
  private readonly context: PinContext | undefined;

  constructor(context?: PinContext) {
    this.context = context;
  }

  checkTerms({ sites, mayDrop }: Terms): void {
    const withdrawn = this.withdrawnFrom(sites);
    for (const site of withdrawn) {
      insist(
        !this.unwilling.has(site),
        `${site} is withdrawn, and totals without it differ from the earlier ones by its own sums, to which it has not consented (allow-drop). If ${site} agrees, restart every node, and run the coordinator again`,
      );
    }
    const earlier = this.sites?.filter((site) => !withdrawn.includes(site)) ?? sites;
    insist(
      isDeepStrictEqual(sites, earlier),
      `earlier sums were among ${listNames(this.sites ?? [])}. To start a job among other sites, restart this node`,
    );
    insist(this.allowDrop || !mayDrop, "a site in earlier sums has not consented to --on-loss drop (allow-drop)");
  }

  /** Two totals differ by a site's reply, whichever of them comes first. */
  checkAdverts(adverts: readonly Advert[]): void {
    for (const { site, allowsDrop } of this.hasLeftOut ? adverts : []) {
      insist(allowsDrop, `an earlier total left sites out, to which ${site} has not consented (allow-drop)`);
    }
  }

  /** Called as a total is about to be unmasked, or paid for. It checks again, for another job's total may have come meanwhile. */
  record(terms: Terms, adverts: readonly Advert[], survivors: readonly string[]): void {
    this.checkTerms(terms);
    this.checkAdverts(adverts);
    for (const site of this.withdrawnFrom(terms.sites)) {
      this.context?.notify(`${site} is withdrawn. The secure sums start afresh, among ${listNames(terms.sites)}.`);
    }
    for (const { site, allowsDrop, smallestCohort, hasRoster } of adverts) {
      if (!allowsDrop && (this.context?.hasPolicy || smallestCohort > 2 || hasRoster)) this.unwilling.add(site);
    }
    this.sites = terms.sites;
    this.allowDrop &&= adverts.every(({ allowsDrop }) => allowsDrop);
    this.hasLeftOut ||= survivors.length < terms.sites.length;
  }

  private withdrawnFrom(sites: readonly string[]): string[] {
    return this.sites?.filter((site) => !sites.includes(site) && this.context?.isWithdrawn(site)) ?? [];
  }
}

/** All that a site checks before it goes on with a sum. Each check that fails is a refusal with its reason. */
export class SiteChecks {
  private readonly site: string;
  private readonly rules: SiteRules;
  private readonly pinned: CohortPin;

  constructor(site: string, rules: SiteRules, pinned: CohortPin) {
    this.site = site;
    this.rules = rules;
    this.pinned = pinned;
  }

  terms(terms: Terms): void {
    const { sites, mayDrop } = terms;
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
    pinned.checkTerms(terms);
  }

  /** The sites that are left after a phase must be enough, and come from those that were left before it. */
  remaining(names: readonly string[], before: readonly string[], { fewest }: Quorum): void {
    insist(names.includes(this.site) && isSelection(names, before), "its list of remaining sites is malformed");
    insist(names.length >= fewest, `${names.length} sites remain, and it needs ${fewest}`);
  }

  adverts(adverts: readonly Advert[], own: Advert, termsDigest: Uint8Array): void {
    this.pinned.checkAdverts(adverts);
    for (const advert of adverts) {
      const { site, signature } = advert;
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
}
