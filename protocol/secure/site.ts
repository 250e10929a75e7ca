import { isDeepStrictEqual } from "node:util";
import type { Concealment } from "../../shared/federation.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { numericalError } from "../../shared/numerical.ts";
import { dryRunOf, isPrivate, replyLayout } from "../../shared/queries/index.ts";
import type { PrivateQuery, Query } from "../../shared/queries/kind.ts";
import { scopeOf } from "../member.ts";
import { advertStatement, type CohortPin, insist, SiteChecks, survivorsStatement } from "./checks.ts";
import { Dealer } from "./dealer.ts";
import { FixedPoint } from "./fixed-point.ts";
import { KeyPair, secretBytes } from "./keys.ts";
import { addMasks, type Mask, pairMask } from "./masks.ts";
import { leastThreshold, mayBeShared, noiseShare } from "./noise.ts";
import { quorumOf, type SiteRules } from "./rules.ts";
import type { Advert, Phase, Reply, Step, StepOf, Terms } from "./steps.ts";

export interface SiteParts {
  readonly name: string;
  readonly rules: SiteRules;
  readonly pin: CohortPin;
  /** All that the sites sign and seal is bound to it. */
  readonly job?: string;
  /** Must be the operating system's, such as `randomBytes` of node:crypto. */
  readonly secrets: (length: number) => Uint8Array;
  /** The site's reply in the clear. The signal aborts when the sum is abandoned, as when another begins. */
  readonly answer: (query: Query, concealment: Concealment, signal: AbortSignal) => Promise<Float64Array>;
  /** Works on the answer while keys and shares travel, which saves two round trips and holds the answer for longer. */
  readonly startsEarly: boolean;
}

/** One sum as a site goes through it. It only moves forward, and a refusal ends it. */
type Steps = AsyncGenerator<Reply, Reply, Step>;

/** Gives the site's reply in the clear, once it is due. */
type Answer = (adverts: readonly Advert[]) => Promise<Float64Array>;

const namesOf = (items: readonly { site: string }[]): string[] => items.map(({ site }) => site);

function expecting<Name extends Phase>(phase: Name, step: Step): StepOf<Name> {
  insist(step.phase === phase, `the phase ${step.phase} came where ${phase} was due`);
  return step as StepOf<Name>;
}

/** A site's side of secure sums (Bonawitz et al. 2017). It touches no socket, disk or clock. */
export class Site {
  private readonly parts: SiteParts;
  private readonly checks: SiteChecks;
  private steps: Steps | undefined;
  private working: AbortController | undefined;

  constructor(parts: SiteParts) {
    this.parts = parts;
    this.checks = new SiteChecks(parts.name, parts.rules, parts.pin);
  }

  /** Undefined if no sum is under way, as after a restart. */
  async take(step: Step): Promise<Reply | undefined> {
    if (step.phase === "keys") this.steps = this.takePart(step.terms);
    return (await this.steps?.next(step))?.value;
  }

  abandon(): void {
    this.working?.abort();
  }

  private async *takePart(terms: Terms): Steps {
    const { checks } = this;
    const { name, job, pin, secrets } = this.parts;
    checks.terms(terms);
    this.abandon();
    this.working = new AbortController();
    const { signal } = this.working;
    const termsDigest = digestOf(terms, ...scopeOf(job));
    const [sealSecret, maskSecret, seed] = [0, 1, 2].map(() => Uint8Array.from(secrets(secretBytes)));
    const [sealKeys, maskKeys] = [new KeyPair(sealSecret), new KeyPair(maskSecret)];
    const advert = this.advertise(terms, termsDigest, sealKeys, maskKeys, seed);
    const { query } = terms;
    const answer = isPrivate(query) ? await this.agree(query, terms, advert, signal) : this.prepare(terms, signal);

    const { adverts } = expecting("share", yield { phase: "keys", advert });
    const quorum = quorumOf(terms, adverts);
    checks.remaining(namesOf(adverts), terms.sites, quorum);
    checks.adverts(adverts, advert, termsDigest);
    // Or another job's total could come first, and make this site refuse when all have paid.
    if (isPrivate(query)) pin.record(terms, adverts, namesOf(adverts));
    // Sites that were told different things, be it one number of the query, cannot open one another's boxes.
    const view = digestOf(termsDigest, adverts);
    const dealer = new Dealer(name, sealKeys, adverts, view);

    const dealt = await dealer.deal(seed, maskSecret, quorum.threshold);
    const { boxes } = expecting("mask", yield { phase: "share", boxes: dealt });
    const dealers = [name, ...namesOf(boxes)].sort();
    checks.remaining(dealers, namesOf(adverts), quorum);
    for (const { site, box } of boxes) dealer.open(site, box);
    const partners = adverts.filter(({ site }) => site !== name && dealers.includes(site));
    const masks: Mask[] = [{ seed, sign: 1 }, ...partners.map((other) => pairMask(name, maskKeys, other))];

    let next = yield { phase: "mask", masked: await conceal(answer(adverts), terms, masks) };
    const { survivors } = expecting(quorum.confirms ? "confirm" : "unmask", next);
    checks.remaining(survivors, dealers, quorum);
    if (quorum.confirms) next = yield { phase: "confirm", signature: this.sign(survivorsStatement(view, survivors)) };

    const last = expecting("unmask", next);
    insist(isDeepStrictEqual(last.survivors, survivors), "its list of survivors has changed");
    checks.confirmations(last, view, quorum);
    pin.record(terms, adverts, survivors);
    return { phase: "unmask", shares: dealers.map((site) => dealer.shareOf(site, survivors.includes(site))) };
  }

  private prepare({ query, sites }: Terms, signal: AbortSignal): Answer {
    const start = () => this.parts.answer(query, { sites }, signal);
    if (!this.parts.startsEarly) return start;
    const started = start();
    started.catch(() => {}); // It is reported when the reply is due, if it ever is.
    return () => started;
  }

  /** A site's keys are its consent, so they follow a dry run. It pays only when all the others have sent theirs. */
  private async agree(query: PrivateQuery, terms: Terms, own: Advert, signal: AbortSignal): Promise<Answer> {
    const { rules, answer } = this.parts;
    const { sites } = terms;
    const attempt = mayBeShared(terms, query.colluders) ? Buffer.from(own.sealKey).toString("hex") : undefined;
    await answer(dryRunOf(query), { sites, attempt }, signal);
    return (adverts) =>
      answer(query, { sites, attempt, noise: noiseShare(rules, terms, adverts, query.colluders) }, signal);
  }

  private advertise(
    terms: Terms,
    termsDigest: Uint8Array,
    sealKeys: KeyPair,
    maskKeys: KeyPair,
    seed: Uint8Array,
  ): Advert {
    const { allowsDrop, roster, smallestCohort: ownCohort } = this.parts.rules;
    const smallestCohort = Math.max(
      ownCohort,
      isPrivate(terms.query) ? leastThreshold(terms, terms.query.colluders) : 0,
    );
    const keys = { sealKey: sealKeys.publicKey, maskKey: maskKeys.publicKey, seedDigest: digestOf(seed) };
    const advert = { site: this.parts.name, ...keys, allowsDrop, smallestCohort, hasRoster: roster !== undefined };
    return { ...advert, signature: this.sign(advertStatement(termsDigest, advert)) };
  }

  private sign(statement: Uint8Array): Uint8Array {
    return this.parts.rules.sign?.(statement) ?? new Uint8Array();
  }
}

async function conceal(answer: Promise<Float64Array>, { query, rows, sites }: Terms, masks: readonly Mask[]) {
  const fixedPoint = new FixedPoint(replyLayout(query), rows, sites.length);
  const lanes = new Float64Array(fixedPoint.words);
  const [values] = await Promise.all([answer, addMasks(lanes, masks)]);
  const conflict = fixedPoint.add(values, lanes);
  if (conflict) throw numericalError(`The ${query.kind} ("${conflict}") is too large for a secure sum`);
  return new Uint8Array(fixedPoint.carry(lanes).buffer);
}
