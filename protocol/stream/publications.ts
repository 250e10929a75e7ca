import { createHash } from "node:crypto";
import { inputError } from "../../shared/errors.ts";
import { type Effects, type Machine, notify, type PeerEvent, type Received, sample, send } from "../machine.ts";
import { mostMembers, nameOf } from "../member.ts";
import { compareStamps, type MessageOf, type Publication, type Stamp } from "../messages.ts";
import type { Peer } from "../peer.ts";
import { copyPauseMs } from "../tuning.ts";

/** Written once. Its hash names the stream. */
export const configTopic = "terms";
/** Written by whoever has learned last. */
export const valuesTopic = "values";
/** Written by that node alone. */
export const topicOfNode = (name: string): string => `node:${name}`;
export const nodeOfTopic = (topic: string): string | undefined => /^node:(.+)$/su.exec(topic)?.[1];

export type PublicationEvent = { readonly kind: "publish"; readonly publication: Publication };
/** This publication is now the newest on its topic. */
export type PublicationEffect = { readonly kind: "posted"; readonly publication: Publication };

/** Why a peer's publication cannot be used, if it cannot. */
export type Validator = (publication: Publication) => string | undefined;

const fanOut = 2;

const streamOf = (config: Uint8Array): string => createHash("sha256").update(config).digest("hex");

/**
 * Anti-entropy: members swap digests of the versions that they hold, and ask for what is newer. The newest publication
 * on a topic replaces the rest, so loss, repetition and reordering only cost time. A member that `wantsModel` holds
 * every node's publication and passes it on, and any other holds only its own.
 */
export class Publications implements Machine<PublicationEvent, PublicationEffect> {
  readonly held = new Map<string, Publication>();
  private readonly view: Pick<Peer, "table" | "tuning" | "random">;
  private readonly validate: Validator;
  private readonly ownTopic: string;
  private readonly askedMs = new Map<string, number>();
  /** The version last refused on each topic, which is not asked for again. */
  private readonly refused = new Map<string, Stamp>();
  private readonly strangers = new Set<string>();
  private stream: string | undefined;
  private hasCompany = false;
  private copied: Stamp | undefined;
  private nextRoundMs = 0;

  constructor(view: Pick<Peer, "table" | "tuning" | "random">, validate: Validator) {
    this.view = view;
    this.validate = validate;
    this.ownTopic = topicOfNode(nameOf(view.table.self.id));
  }

  /** Whether another member is known to hold this one's newest publication. */
  get isCopied(): boolean {
    return compareStamps(this.copied, this.held.get(this.ownTopic)?.version) === 0;
  }

  *step(event: PeerEvent | PublicationEvent, nowMs: number): Effects<PublicationEffect> {
    if (event.kind === "publish") {
      yield* this.hold(event.publication);
      this.nextRoundMs = nowMs;
    } else if (event.kind === "tick" && nowMs >= this.nextRoundMs) yield* this.startRound(nowMs);
    else if (event.kind === "received") yield* this.receive(event, nowMs);
  }

  private *startRound(nowMs: number): Effects {
    const { table, tuning, random } = this.view;
    const neighbors = table.neighbors();
    const holders = neighbors.filter(({ wantsModel }) => wantsModel);
    const partners = sample(holders.length > 0 ? holders : neighbors, fanOut, random);
    if (partners.length > 0) this.nextRoundMs = nowMs + tuning.periodMs;
    for (const { id } of partners) yield this.digestFor(id, false);
  }

  private digestFor(id: string, isReply: boolean) {
    const wantsAll = this.view.table.member(id)?.wantsModel;
    const versions = [...this.held.values()]
      .filter(({ topic }) => this.mayTell(topic) && (wantsAll || (nodeOfTopic(topic) ?? nameOf(id)) === nameOf(id)))
      .map(({ topic, version }) => ({ topic, version }));
    return send(id, { kind: "digest", stream: this.stream, versions, isReply });
  }

  /** A second node under one name must not overwrite the first. */
  private mayTell(topic: string): boolean {
    return topic !== this.ownTopic || this.view.table.ownsName;
  }

  private *receive({ from, message, banner }: Received, nowMs: number): Effects<PublicationEffect> {
    if (message.kind === "refuse" && message.code === "protocol" && !this.stream)
      return yield { kind: "fail", error: inputError(message.message) };
    if (banner.leader !== undefined || message.kind === "refuse")
      return yield* this.shun(from, "takes part in a fit, and not in a stream");
    if (message.kind !== "digest" && message.kind !== "wantBulletins" && message.kind !== "bulletin") return;
    if (message.kind === "digest" && !message.isReply) yield this.digestFor(from, true);
    if (this.stream && message.stream) {
      if (message.stream !== this.stream) return yield* this.shun(from, "streams another job, model or --half-life");
      this.hasCompany = true;
    }
    if (message.kind === "digest") yield* this.compare(from, message, nowMs);
    else if (message.kind === "wantBulletins") yield* this.provide(from, message.topics);
    else yield* this.consider(from, message.bulletin);
  }

  /** A stream outlasts a newcomer that does not belong, but the newcomer has nothing to wait for. */
  private *shun(id: string, fault: string): Effects {
    const message = `${nameOf(id)} ${fault}. Give all members the same options, or give them to one alone.`;
    const { self, seedIds } = this.view.table;
    const isNewcomer = !this.hasCompany && self.role !== "coordinator" && [...seedIds.values()].includes(id);
    if (isNewcomer) yield { kind: "fail", error: inputError(message) };
    else if (!this.strangers.has(id) && this.strangers.size < mostMembers) {
      this.strangers.add(id);
      yield notify({ event: "notice", message });
    }
  }

  private *compare(from: string, { versions }: MessageOf<"digest">, nowMs: number): Effects {
    const { tuning, random } = this.view;
    const own = versions.find(({ topic }) => topic === this.ownTopic);
    if (own) this.hearOfSelf(own.version);
    const isAwaited = (topic: string) => nowMs - (this.askedMs.get(topic) ?? -Infinity) < tuning.retryMs;
    const news = versions.filter((entry) => this.isNews(entry) && !isAwaited(entry.topic)).map(({ topic }) => topic);
    if (news.length === 0) return;
    if (this.askedMs.size > mostMembers) this.askedMs.clear();
    for (const topic of news) this.askedMs.set(topic, nowMs);
    // A holder may send only the first few, and no node should always be last.
    yield send(from, { kind: "wantBulletins", stream: this.stream, topics: sample(news, news.length, random) });
  }

  /** An earlier run under this name may have had a later clock. This run's publication must still be the one that holds. */
  private hearOfSelf(version: Stamp): void {
    const own = this.held.get(this.ownTopic);
    if (!own || !this.view.table.ownsName) return;
    const order = compareStamps(version, own.version);
    if (order === 0) this.copied = version;
    if (order > 0) this.held.set(own.topic, { ...own, version: { term: version.term + 1, number: 0 } });
  }

  private isNews({ topic, version }: Pick<Publication, "topic" | "version">): boolean {
    if (compareStamps(version, this.refused.get(topic)) === 0) return false;
    if (topic === configTopic || !this.stream) return topic === configTopic && !this.stream;
    const isWanted = topic === valuesTopic || (this.view.table.self.wantsModel && topic !== this.ownTopic);
    const known = this.held.get(topic);
    return isWanted && (known ? compareStamps(version, known.version) > 0 : this.held.size < mostMembers);
  }

  private *provide(to: string, topics: readonly string[]): Effects {
    const { stream, view } = this;
    let bytes = 0;
    for (const topic of new Set(topics)) {
      const publication = this.held.get(topic);
      if (!publication || !this.mayTell(topic)) continue;
      yield send(to, { kind: "bulletin", stream, bulletin: publication });
      bytes += publication.body.length;
      if (copyPauseMs(view.tuning, bytes) > view.tuning.periodMs) return;
    }
  }

  private *consider(from: string, publication: Publication): Effects<PublicationEffect> {
    if (!this.isNews(publication)) return;
    const fault = this.validate(publication);
    if (fault === undefined) {
      this.askedMs.delete(publication.topic);
      this.hasCompany = true;
      return yield* this.hold(publication);
    }
    if (this.refused.size > mostMembers) this.refused.clear();
    if (!this.refused.has(publication.topic)) {
      yield notify({ event: "notice", message: `Ignored ${publication.topic} from ${nameOf(from)}: ${fault}` });
    }
    this.refused.set(publication.topic, publication.version);
  }

  private *hold(publication: Publication): Effects<PublicationEffect> {
    if (compareStamps(publication.version, this.held.get(publication.topic)?.version) <= 0) return;
    if (publication.topic === configTopic) this.stream = streamOf(publication.body);
    this.held.set(publication.topic, publication);
    yield { kind: "posted", publication };
  }
}
