// Real members on the in-memory transport, and a coordinator that sends them whatever a test tells it to.
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { combine } from "shamir-secret-sharing";
import { onTestFinished } from "vitest";
import { openHost, sitePolicyFrom } from "../../io/host.ts";
import { fitSession, prepareRounds } from "../../member/fit.ts";
import { Member } from "../../member/member.ts";
import { draftManifest, networkSettings } from "../../member/options.ts";
import { Trust } from "../../member/trust.ts";
import { Audit } from "../../node-agent/policy/index.ts";
import { SigningKey } from "../../protocol/identity/keys.ts";
import { nameOf, scopeOf } from "../../protocol/member.ts";
import { advertStatement, survivorsStatement } from "../../protocol/secure/checks.ts";
import { Dealer } from "../../protocol/secure/dealer.ts";
import { addWords, FixedPoint } from "../../protocol/secure/fixed-point.ts";
import { isSame, KeyPair } from "../../protocol/secure/keys.ts";
import { addMasks, pairMask } from "../../protocol/secure/masks.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { replyLayout } from "../../shared/queries/index.ts";
import { federation } from "../identity/support.ts";
import { range, scratch } from "../support/data.ts";

const file = scratch();
let federations = 0;

export const rowsOf = (name, count = 40) => {
  const x = range(count).map((i) => 10 * ((0.618 * i + name.charCodeAt(0) / 7) % 1));
  return { x, y: x.map(Math.sin) };
};

/**
 * `honest` gives each honest site's options by its name. `roster: true` in a policy stands for all the other sites,
 * the `colluders` included. Those have real keys, which the coordinator holds.
 */
export async function openSites(honest, { colluders = [], enrolled = false } = {}) {
  const folder = `federation-${federations++}`;
  const names = Object.keys(honest);
  const keys = new Map(colluders.map((name) => [name, SigningKey.fromSeed()]));
  const authority =
    (enrolled || names.some((name) => honest[name].policy?.roster)) &&
    (await federation((name) => file(`${folder}-${name}`)));
  const states = { hub: authority?.state };
  const roster = Object.fromEntries([...keys].map(([name, { publicKey }]) => [name, publicKey.fingerprint]));
  for (const name of names) {
    const enrollment = authority && (await authority.redeem(await authority.invite(name)));
    states[name] = enrollment ? enrollment.folder : file(`${folder}-${name}`);
    if (enrollment) roster[name] = enrollment.key.publicKey.fingerprint;
  }

  const network = new MemoryNetwork();
  const logs = Object.fromEntries(["hub", ...names].map((name) => [name, []]));
  const onEventAt = (name) => (event) => event.event === "notice" && logs[name].push(event.message);
  async function open(name, { policy, data = rowsOf(name), listens = name === "hub", ...given } = {}) {
    const role = name === "hub" ? "coordinator" : "node";
    const options = { ...given, state: states[name], threads: 1, onEvent: onEventAt(name) };
    const trust = await Trust.of(options, role);
    const sitePolicy = await sitePolicyFrom({ policy: policy?.roster ? { ...policy, roster } : policy });
    const host = name === "hub" ? undefined : await openHost(name, { ...options, data }, sitePolicy, !!trust);
    const settings = { ...networkSettings({}), seeds: name === "hub" ? [] : ["memory:hub"] };
    const transport = network.transport(listens ? `memory:${name}` : undefined);
    const audit = await Audit.open(given.audit);
    const member = await Member.open({ name, role, options, settings, host, trust, sitePolicy, audit, transport });
    onTestFinished(() => member.close());
    return member;
  }
  const hub = await open("hub");
  const members = Object.fromEntries(
    await Promise.all(names.map(async (name) => [name, await open(name, honest[name])])),
  );

  let jobs = 0;
  async function startJob(sessionFor, job, nodes, id = `job-${jobs++}`) {
    const stop = new AbortController();
    const node = (name) => members[name].start(fitSession({ role: "node", options: { signal: stop.signal } }), id);
    const sessions = await Promise.all(nodes.map(node));
    const draft = await draftManifest({ ...job, nodes: nodes.length });
    const plan = { role: "coordinator", options: { signal: stop.signal, onEvent: onEventAt("hub") }, draft };
    const { finished } = await hub.start(sessionFor(plan), id);
    const ended = Promise.allSettled([finished, ...sessions.map((session) => session.finished)]);
    return { finished, end: () => stop.abort() ?? ended };
  }

  return {
    logs,
    states,
    /** How many releases each site has paid for. */
    paid: () =>
      names.map((name) => {
        const ledger = join(states[name], "privacy");
        return existsSync(ledger) ? readdirSync(ledger).filter((entry) => entry.startsWith("release")).length : 0;
      }),
    /** An honest fit. */
    async fit(job, nodes = names) {
      const { finished, end } = await startJob(fitSession, job, nodes);
      return (await finished.finally(end)).training.model;
    },
    /** A new job, under a dishonest coordinator. */
    async dishonestJob(nodes = names, id = undefined) {
      let takeOver: (peer: unknown) => void;
      const leading = new Promise((resolve) => {
        takeOver = resolve;
      });
      const heard = [];
      const session = (plan) => ({
        options: plan.options,
        async prepare(context) {
          const { join, ...role } = await prepareRounds(plan, context);
          const run = (peer) => {
            peer.listen((event) => event.kind === "received" && heard.push(event));
            const train = (_job, nodes) => nodes.shards().then(() => new Promise(() => takeOver(peer)));
            return join(peer, { train }).run(plan.options.signal, () => {});
          };
          return { ...role, run };
        },
      });
      const { finished, end } = await startJob(session, { target: "y", minNodes: nodes.length }, nodes, id);
      return new DishonestCoordinator(await Promise.race([leading, finished]), heard, keys, end);
    },
  };
}

export class DishonestCoordinator {
  #rounds = 0;

  constructor(
    readonly peer,
    /** Every message of this job that it has received. */
    readonly heard,
    readonly keys,
    readonly end,
  ) {}

  messagesFrom(site) {
    return this.heard.filter(({ from }) => nameOf(from) === site).map(({ message }) => message);
  }

  send(site, message) {
    this.peer.send([this.heard.find(({ from }) => nameOf(from) === site).from], message);
  }

  /** Resolves with `values` or a secure `reply`, or else with the words of the `refusal`. */
  async #round(site, ask) {
    const round = { term: this.peer.leaderView.term, number: ++this.#rounds };
    const before = this.messagesFrom(site).length;
    const answers = (message) => message.kind === "unreadable" || message.round?.number === round.number;
    const answer = () => this.messagesFrom(site).slice(before).find(answers);
    this.send(site, { cohort: [site], ...ask, round, push: true, timeoutMs: 60_000 });
    await this.peer.until(() => answer() !== undefined, { timeoutMs: 60_000 });
    const { values, reply, failures, fault } = answer();
    return values || reply
      ? { values, reply, round }
      : { refusal: fault ?? failures[0]?.message ?? "It has no answer." };
  }

  ask(site, query, more = {}) {
    return this.#round(site, { kind: "ask", query, ...more });
  }

  tell(site, step) {
    return this.#round(site, { kind: "secureAsk", step });
  }

  /**
   * Takes some `honest` sites through a secure sum with `puppets`, which it plays itself: colluders if it has their keys,
   * and otherwise inventions. It tells each site of its own `dealers` and `survivors`, stops `after` any phase, and goes
   * on past refusals. `guests` are honest sites that it reaches by a function.
   */
  async secureSum(query, { honest, puppets = [], mayDrop = false, guests = {}, after = "unmask", ...lies }) {
    const sites = [...honest, ...puppets].sort();
    const { dealers = () => sites, survivors = () => sites, queryAt = () => query } = lies;
    const terms = { sites, mayDrop, rows: 0, query };
    const refusals = [];
    let left = honest;
    const phase = async (stepFor) => {
      const tell = (site) => (guests[site] ?? ((step) => this.tell(site, step)))(stepFor(site));
      const told = await Promise.all(left.map(async (site) => [site, await tell(site)]));
      refusals.push(...told.flatMap(([, { refusal }]) => refusal ?? []));
      const replies = new Map(told.flatMap(([site, { reply }]) => (reply ? [[site, reply]] : [])));
      left = [...replies.keys()];
      return replies;
    };
    const seen = new Transcript(terms, refusals);

    const termsDigest = digestOf(terms, ...scopeOf(this.peer.job));
    const played = puppets.map((name) => new Puppet(name, this.keys.get(name), termsDigest));
    const keys = await phase((site) => ({ phase: "keys", terms: { ...terms, query: queryAt(site) } }));
    if (after === "keys" || left.length === 0) return seen;
    const adverts = [...keys.values(), ...played]
      .map(({ advert }) => advert)
      .sort((a, b) => (a.site < b.site ? -1 : 1));
    seen.adverts = adverts;

    const view = digestOf(termsDigest, adverts);
    const dealt = await phase(() => ({ phase: "share", adverts }));
    for (const puppet of played) dealt.set(puppet.name, { boxes: await puppet.deal(adverts, view) });
    const boxFor = (to, from) =>
      dealt.get(from).boxes[adverts.filter(({ site }) => site !== from).findIndex(({ site }) => site === to)];
    for (const { name, dealer, maskKeys } of played) {
      seen.maskKeys.set(name, maskKeys);
      for (const site of left) {
        dealer.open(site, boxFor(name, site));
        for (const isSeed of [true, false]) seen.shares.push({ site, isSeed, share: dealer.shareOf(site, isSeed) });
      }
    }
    if (after === "share") return seen;

    const dealersAt = (to) => dealers(to).filter((site) => dealt.has(site));
    const partnersOf = (to) => dealersAt(to).filter((site) => site !== to);
    const masked = await phase((to) => ({
      phase: "mask",
      boxes: partnersOf(to).map((site) => ({ site, box: boxFor(to, site) })),
    }));
    for (const [site, reply] of masked) seen.replies.set(site, { masked: reply.masked, partners: partnersOf(site) });
    if (after === "mask") return seen;

    const confirms = adverts.some(({ hasRoster }) => hasRoster);
    const signed = confirms ? await phase((site) => ({ phase: "confirm", survivors: survivors(site) })) : new Map();
    const confirmationsFor = (list) => [
      ...[...signed].map(([site, { signature }]) => ({ site, signature })),
      ...played.map((puppet) => ({ site: puppet.name, signature: puppet.sign(survivorsStatement(view, list)) })),
    ];
    const opened = await phase((site) => ({
      phase: "unmask",
      survivors: survivors(site),
      confirmations: confirmationsFor(survivors(site)),
    }));
    for (const [holder, { shares }] of opened) {
      for (const [i, site] of dealersAt(holder).entries())
        seen.shares.push({ site, isSeed: survivors(holder).includes(site), share: shares[i] });
    }
    return seen;
  }
}

/** A site that checks nothing, signs anything and adds no noise. */
class Puppet {
  readonly sealKeys = new KeyPair(randomBytes(32));
  readonly maskKeys = new KeyPair(randomBytes(32));

  constructor(
    readonly name,
    readonly key,
    termsDigest,
  ) {
    const keys = { sealKey: this.sealKeys.publicKey, maskKey: this.maskKeys.publicKey, seedDigest: randomBytes(32) };
    const advert = { site: name, ...keys, allowsDrop: true, smallestCohort: 2, hasRoster: key !== undefined };
    this.advert = { ...advert, signature: this.sign(advertStatement(termsDigest, advert)) };
  }

  sign(statement) {
    return (this.key ?? SigningKey.fromSeed()).sign("secure sum", statement);
  }

  deal(adverts, view) {
    this.dealer = new Dealer(this.name, this.sealKeys, adverts, view);
    return this.dealer.deal(new Uint8Array(32), new Uint8Array(32), 2);
  }
}

/** All that the coordinator and its puppets hold after a sum. */
class Transcript {
  adverts = [];
  readonly shares = [];
  readonly maskKeys = new Map();
  readonly replies = new Map();

  constructor(
    readonly terms,
    readonly refusals,
  ) {}

  async #secretOf(name, ofSeed) {
    const shares = this.shares.flatMap(({ site, isSeed, share }) =>
      site === name && isSeed === ofSeed ? Uint8Array.from(share) : [],
    );
    if (shares.length < 2) return undefined;
    const [secret, { seedDigest, maskKey }] = [await combine(shares), this.#advertOf(name)];
    const isRight = ofSeed ? isSame(digestOf(secret), seedDigest) : isSame(new KeyPair(secret).publicKey, maskKey);
    return isRight ? secret : undefined;
  }

  #advertOf(name) {
    return this.adverts.find(({ site }) => site === name);
  }

  /** The total over the fewest honest sites, `victim` among them, from which every mask comes off. Undefined if there is none. */
  async unmask(victim) {
    const keys = new Map(this.maskKeys);
    for (const { site } of this.adverts) {
      const secret = await this.#secretOf(site, false);
      if (secret) keys.set(site, new KeyPair(secret));
    }
    const fixedPoint = new FixedPoint(replyLayout(this.terms.query), 0, this.terms.sites.length);
    const lanes = new Float64Array(fixedPoint.words);
    const among = new Set([victim]);
    for (const site of among) {
      const [reply, seed] = [this.replies.get(site), await this.#secretOf(site, true)];
      if (!reply || !seed) return undefined;
      addWords(lanes, reply.masked);
      const masks = [{ seed, sign: -1 }];
      for (const partner of reply.partners) {
        if (keys.has(partner)) masks.push(pairMask(partner, keys.get(partner), this.#advertOf(site)));
        else if (keys.has(site)) {
          const own = pairMask(site, keys.get(site), this.#advertOf(partner));
          masks.push({ ...own, sign: -own.sign });
        } else if (this.replies.get(partner)?.partners.includes(site)) among.add(partner);
        else return undefined;
      }
      await addMasks(lanes, masks);
    }
    return { among: [...among].sort(), total: fixedPoint.decode(lanes) };
  }
}
