import { combine } from "shamir-secret-sharing";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { countsAllRows, faultInReply, replyLayout } from "../../shared/queries/index.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { rowsIn } from "../../shared/queries/layout.ts";
import { addWords, FixedPoint } from "./fixed-point.ts";
import { isSame, KeyPair } from "./keys.ts";
import { addMasks, type Mask, pairMask } from "./masks.ts";
import { type Quorum, quorumOf } from "./rules.ts";
import {
  type Advert,
  boxBytes,
  mostSites,
  type Phase,
  type Reply,
  type ReplyOf,
  type Step,
  type StepOf,
} from "./steps.ts";

/** One phase, put to some sites. */
export interface Call {
  readonly phase: Phase;
  readonly sites: readonly string[];
  /** The same object for all sites, unless they are told different things. */
  stepFor(site: string): Step;
  /** At most, or roughly so. */
  readonly replyBytes: number;
  fits(reply: Reply, site: string): boolean;
  /** Takes in a reply that fits, at most once from each site. */
  absorb(reply: Reply, site: string): void;
}

/** Carries out a call, and resolves when each site has replied or is given up. False calls the sum off. */
export type Exchange = (call: Call) => Promise<boolean>;

export interface Aggregate {
  readonly total: Float64Array;
  /** The sites that it counts. */
  readonly survivors: readonly string[];
}

export function checkSiteCount(count: number): void {
  if (count > mostSites) throw inputError(`--secure takes at most ${mostSites} nodes, and there are ${count}.`);
  if (count < 2)
    throw inputError("--secure hides each node's reply among the others', so it needs at least two nodes.");
}

/** The coordinator's side of a job's secure sums. It touches no socket, disk or clock, and holds no secret of its own. */
export class Aggregator {
  readonly sites: readonly string[];
  readonly mayDrop: boolean;
  /** As of the latest sum, since sites can ask for more than the least. */
  quorum: Quorum;
  private rows = 0;

  constructor(sites: readonly string[], mayDrop: boolean) {
    checkSiteCount(sites.length);
    this.sites = sites.toSorted();
    this.mayDrop = mayDrop;
    this.quorum = quorumOf(this, []);
  }

  /** Undefined if too few sites stay to the end. Nothing can then be unmasked. */
  async sum(query: Query, present: readonly string[], exchange: Exchange): Promise<Aggregate | undefined> {
    const { sites, mayDrop, rows } = this;
    const ask = asking(exchange);
    const terms = { sites: [...sites], mayDrop, rows, query };
    const keys = await ask(present.toSorted(), { phase: "keys", terms }, ({ advert }, site) => advert.site === site);
    const adverts = [...keys.values()].map(({ advert }) => advert);
    this.quorum = quorumOf(this, adverts);
    const { fewest, threshold, confirms } = this.quorum;
    if (keys.size < fewest) return undefined;

    const advertised = [...keys.keys()];
    const dealt = await ask(advertised, { phase: "share", adverts }, ({ boxes }) => boxes.length === keys.size - 1);
    if (dealt.size < fewest) return undefined;

    const fixedPoint = new FixedPoint(replyLayout(query), rows, sites.length);
    const { lanes, survivors } = await addMasked(exchange, dealt, advertised, fixedPoint.words);
    if (survivors.length < fewest) return undefined;

    const signed = confirms ? await ask(survivors, { phase: "confirm", survivors }, () => true) : undefined;
    if (signed && signed.size < threshold) return undefined;

    const confirmations = [...(signed ?? [])].map(([site, { signature }]) => ({ site, signature }));
    const unmask = { phase: "unmask", survivors, confirmations } as const;
    const opened = await ask([...(signed?.keys() ?? survivors)], unmask, ({ shares }) => shares.length === dealt.size);
    if (opened.size < threshold) return undefined;

    const dealers = adverts.filter(({ site }) => dealt.has(site));
    await removeMasks(lanes, dealers, survivors, [...opened.values()].slice(0, threshold));
    return this.conclude(query, { total: fixedPoint.decode(lanes), survivors });
  }

  private conclude(query: Query, aggregate: Aggregate): Aggregate {
    const { total, survivors } = aggregate;
    const fault = faultInReply(query, total);
    if (fault) throw unattributable(`The total of a secure sum was rejected: ${fault}`);
    if (survivors.length === this.sites.length && countsAllRows(query)) {
      this.rows = Math.max(this.rows, rowsIn(replyLayout(query), total) ?? 0);
    }
    return aggregate;
  }
}

const unattributable = (fault: string): GaussipError =>
  new GaussipError("protocol", `${fault}. A site is faulty, and under --secure there is no telling which.`);

/** Puts one step to some sites, and returns the replies that fit, in the order of the sites. */
const asking =
  (exchange: Exchange) =>
  async <Name extends Phase>(
    sites: readonly string[],
    step: StepOf<Name> & { readonly phase: Name },
    fits: (reply: ReplyOf<Name>, site: string) => boolean,
  ): Promise<Map<string, ReplyOf<Name>>> => {
    const replies = new Map<string, ReplyOf<Name>>();
    const goesOn = await exchange({
      phase: step.phase,
      sites,
      stepFor: () => step,
      replyBytes: boxBytes * sites.length,
      fits: (reply: ReplyOf<Name>, site) => reply.phase === step.phase && fits(reply, site),
      absorb: (reply: ReplyOf<Name>, site) => replies.set(site, reply),
    });
    return new Map(goesOn ? [...replies].sort(([a], [b]) => (a < b ? -1 : 1)) : []);
  };

/** Hands each dealer the boxes that are meant for it, and adds up the masked replies as they come. */
async function addMasked(
  exchange: Exchange,
  dealt: ReadonlyMap<string, ReplyOf<"share">>,
  advertised: readonly string[],
  words: number,
) {
  const lanes = new Float64Array(words);
  const survivors: string[] = [];
  const goesOn = await exchange({
    phase: "mask",
    sites: [...dealt.keys()],
    replyBytes: 4 * words,
    stepFor(to) {
      const place = advertised.indexOf(to);
      const others = [...dealt].filter(([site]) => site !== to);
      return {
        phase: "mask",
        boxes: others.map(([site, { boxes }]) => ({ site, box: boxes[place - Number(site < to)] })),
      };
    },
    fits: (reply) => reply.phase === "mask" && reply.masked.length === 4 * words,
    absorb({ masked }: ReplyOf<"mask">, site) {
      addWords(lanes, masked);
      survivors.push(site);
    },
  });
  return { lanes, survivors: goesOn ? survivors.sort() : [] };
}

/** Takes off each survivor's own mask, and adds the pair masks that each lost dealer would have. */
async function removeMasks(
  lanes: Float64Array,
  dealers: readonly Advert[],
  survivors: readonly string[],
  opened: readonly ReplyOf<"unmask">[],
): Promise<void> {
  const partners = dealers.filter(({ site }) => survivors.includes(site));
  const masksOf = ({ site, seedDigest, maskKey }: Advert, secret: Uint8Array): Mask[] | false => {
    if (survivors.includes(site)) return isSame(digestOf(secret), seedDigest) && [{ seed: secret, sign: -1 }];
    const keys = new KeyPair(secret);
    return isSame(keys.publicKey, maskKey) && partners.map((other) => pairMask(site, keys, other));
  };
  for (const [place, dealer] of dealers.entries()) {
    const secret = await combine(opened.map(({ shares }) => Uint8Array.from(shares[place]))).catch(() => undefined);
    const masks = secret && masksOf(dealer, secret);
    if (!masks) throw unattributable(`The shares of a secret of ${dealer.site} do not give it back`);
    await addMasks(lanes, masks);
  }
}
