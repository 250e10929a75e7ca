import { isDeepStrictEqual } from "node:util";
import type { Concealment } from "../../shared/federation.ts";
import { numericalError } from "../../shared/numerical.ts";
import { type Query, replyLayout } from "../../shared/queries/index.ts";
import { Dealer } from "./dealer.ts";
import { FixedPoint } from "./fixed-point.ts";
import { digestOf, KeyPair, secretBytes } from "./keys.ts";
import { addMasks, type Mask, pairMask } from "./masks.ts";
import { quorumOf } from "./quorum.ts";
import type { SiteRules } from "./rules.ts";
import type { Advert, Phase, Reply, Step, StepOf, Terms } from "./steps.ts";
import { advertStatement, insist, survivorsStatement, Vetting } from "./vetting.ts";

/** The site's reply in the clear. */
export type Answer = (query: Query, concealment: Concealment) => Promise<Float64Array>;

/** Must be the operating system's, such as `randomBytes` of node:crypto. */
export type SecretSource = (length: number) => Uint8Array;

interface Turn {
  readonly step: Step;
  readonly answer: Answer;
}

/** One sum as a site goes through it. It only moves forward, and a refusal ends it. */
type Session = AsyncGenerator<Reply, Reply, Turn>;

const namesOf = (items: readonly { site: string }[]): string[] => items.map(({ site }) => site);

function expecting<Name extends Phase>(phase: Name, { step }: Turn): StepOf<Name> {
  insist(step.phase === phase, `the phase ${step.phase} came where ${phase} was due`);
  return step as StepOf<Name>;
}

/** A site's side of secure sums (Bonawitz et al. 2017). It touches no socket, disk or clock. */
export class Site {
  private readonly name: string;
  private readonly rules: SiteRules;
  private readonly secrets: SecretSource;
  private readonly vetting: Vetting;
  private session: Session | undefined;

  constructor(name: string, rules: SiteRules, secrets: SecretSource) {
    this.name = name;
    this.rules = rules;
    this.secrets = secrets;
    this.vetting = new Vetting(name, rules);
  }

  /** Undefined if no sum is under way, as after a restart. */
  async take(step: Step, answer: Answer): Promise<Reply | undefined> {
    if (step.phase === "keys") this.session = this.takePart(step.terms);
    return (await this.session?.next({ step, answer }))?.value;
  }

  private async *takePart(terms: Terms): Session {
    const { name, vetting } = this;
    vetting.terms(terms);
    const termsDigest = digestOf(terms);
    const [sealSecret, maskSecret, seed] = [0, 1, 2].map(() => Uint8Array.from(this.secrets(secretBytes)));
    const [sealKeys, maskKeys] = [new KeyPair(sealSecret), new KeyPair(maskSecret)];
    const advert = this.advertise(termsDigest, sealKeys, maskKeys, seed);

    const { adverts } = expecting("share", yield { phase: "keys", advert });
    const quorum = quorumOf(terms, adverts);
    vetting.remaining(namesOf(adverts), terms.sites, quorum);
    vetting.adverts(adverts, advert, termsDigest);
    // Sites that were told different things, be it one number of the query, cannot open one another's boxes.
    const view = digestOf(termsDigest, adverts);
    const dealer = new Dealer(name, sealKeys, adverts, view);

    const turn = yield { phase: "share", boxes: await dealer.deal(seed, maskSecret, quorum.threshold) };
    const { boxes } = expecting("mask", turn);
    const dealers = [name, ...namesOf(boxes)].sort();
    vetting.remaining(dealers, namesOf(adverts), quorum);
    for (const { site, box } of boxes) dealer.open(site, box);
    const values = await turn.answer(terms.query, { sites: terms.sites, threshold: quorum.fewest });
    const partners = adverts.filter(({ site }) => site !== name && dealers.includes(site));
    const masks: Mask[] = [{ seed, sign: 1 }, ...partners.map((other) => pairMask(name, maskKeys, other))];

    let next = yield { phase: "mask", masked: await conceal(values, terms, masks) };
    const { survivors } = expecting(quorum.confirms ? "confirm" : "unmask", next);
    vetting.remaining(survivors, dealers, quorum);
    if (quorum.confirms) next = yield { phase: "confirm", signature: this.sign(survivorsStatement(view, survivors)) };

    const last = expecting("unmask", next);
    insist(isDeepStrictEqual(last.survivors, survivors), "its list of survivors has changed");
    vetting.confirmations(last, view, quorum);
    vetting.pin(terms, adverts);
    return { phase: "unmask", shares: dealers.map((site) => dealer.shareOf(site, survivors.includes(site))) };
  }

  private advertise(termsDigest: Uint8Array, sealKeys: KeyPair, maskKeys: KeyPair, seed: Uint8Array): Advert {
    const { allowsDrop, smallestCohort, roster } = this.rules;
    const keys = { sealKey: sealKeys.publicKey, maskKey: maskKeys.publicKey, seedDigest: digestOf(seed) };
    const advert = { site: this.name, ...keys, allowsDrop, smallestCohort, hasRoster: roster !== undefined };
    return { ...advert, signature: this.sign(advertStatement(termsDigest, advert)) };
  }

  private sign(statement: Uint8Array): Uint8Array {
    return this.rules.sign?.(statement) ?? new Uint8Array();
  }
}

async function conceal(values: Float64Array, { query, rows, sites }: Terms, masks: readonly Mask[]) {
  const fixedPoint = new FixedPoint(replyLayout(query), rows, sites.length);
  const lanes = fixedPoint.encode(values);
  if (typeof lanes === "string") throw numericalError(`The ${query.kind} ("${lanes}") is too large for a secure sum`);
  await addMasks(lanes, masks);
  return new Uint8Array(fixedPoint.carry(lanes).buffer);
}
