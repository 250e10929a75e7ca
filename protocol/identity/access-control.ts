import { GaussipError } from "../../shared/errors.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import type { NetworkEvent, Received } from "../machine.ts";
import { nameOf, type Rumor, scopeOf } from "../member.ts";
import type { Envelope, KeptSummary, Message, MessageOf } from "../messages.ts";
import type { Messenger } from "../messenger.ts";
import type { Router } from "../router.ts";
import { nodeOfTopic } from "../stream/publications.ts";
import type { Route } from "../transport.ts";
import type { Certificate, Role } from "./certificate.ts";
import { bufferOf, refused, type Signed } from "./keys.ts";
import { RumorSeals } from "./rumors.ts";
import type { Signing } from "./signed-transport.ts";

const anyone: readonly Role[] = ["node", "electable", "relay"];
const parents: readonly Role[] = ["electable", "relay"];
const voters: readonly Role[] = ["electable"];

/** Who may send what. A new kind of message does not compile until it has its line. */
const senders: Record<Message["kind"], readonly Role[]> = {
  ping: anyone,
  ack: anyone,
  pingFor: anyone,
  nack: anyone,
  gossip: anyone,
  sync: anyone,
  hello: anyone,
  participants: anyone,
  noted: anyone,
  leave: anyone,
  banner: anyone,
  unreadable: anyone,
  offer: anyone,
  report: anyone,
  part: anyone,
  securePart: anyone,
  holding: anyone,
  wantSummary: anyone,
  summary: anyone,
  ended: anyone,
  digest: anyone,
  wantBulletins: anyone,
  bulletin: anyone,
  welcome: parents,
  refuse: parents,
  ask: parents,
  secureAsk: voters,
  poll: parents,
  pull: parents,
  end: parents,
  recall: voters,
  canvass: voters,
  vote: voters,
  wantCharter: voters,
  charter: voters,
  wantCheckpoint: voters,
  checkpoint: voters,
  propose: voters,
  stored: voters,
  // Predictions from the rows reveal as much as a leader may learn.
  inquire: voters,
  answer: voters,
};

/**
 * A signed frame shows who speaks. This decides what that member may say: a plain node speaks for itself alone, and
 * what it passes on from others must bear their seals.
 */
export class AccessControl implements Messenger {
  /** Set as soon as there is one, and before any message comes. */
  router: Pick<Router, "table" | "dispatch"> | undefined;
  readonly address: Messenger["address"];
  readonly traffic: Messenger["traffic"];
  private readonly messenger: Messenger;
  private readonly signing: Signing;
  private readonly rumors: RumorSeals;
  /** Apart, so that many jobs cannot crowd out the seals of the members themselves. */
  private readonly participants: RumorSeals;
  private readonly replicates: boolean;

  /** `replicates`: the site lets plain nodes copy its summary. */
  constructor(messenger: Messenger, signing: Signing, replicates: boolean) {
    this.replicates = replicates;
    this.address = messenger.address;
    this.traffic = messenger.traffic;
    this.messenger = messenger;
    this.signing = signing;
    this.rumors = new RumorSeals(signing.identity);
    this.participants = new RumorSeals(signing.identity);
  }

  listen(receive: (event: NetworkEvent) => void): void {
    this.messenger.listen((event) => {
      if (event.kind !== "received") return receive(event);
      const speaker = this.signing.speakers.get(nameOf(event.from));
      const message = speaker && this.unlessRefused(event, () => this.admit(event, speaker));
      if (!message) return;
      if (speaker.role !== "node") return receive({ ...event, message });
      // Its word on who leads is hearsay. It is reason to ask that leader, whose answer counts.
      const { leader } = event.banner;
      receive({ ...event, message, banner: { term: 0 } });
      if (leader !== undefined && !this.router?.table.contacts.has(leader))
        this.router?.dispatch({ kind: "doubt", peer: leader });
    });
  }

  send(to: readonly Route[], envelope: Envelope): void {
    this.messenger.send(to, { ...envelope, message: this.seal(envelope) });
  }

  disconnect(peer: string): void {
    this.messenger.disconnect(peer);
  }

  close(): Promise<void> {
    return this.messenger.close();
  }

  private seal({ job, message }: Envelope): Message {
    const { identity } = this.signing;
    if ("rumors" in message)
      return { ...message, rumors: message.rumors.flatMap((rumor) => this.rumors.seal(rumor) ?? []) };
    if ("participants" in message) {
      const participants = message.participants.flatMap((rumor) => this.participants.seal(rumor, job) ?? []);
      return { ...message, participants };
    }
    if (message.kind === "bulletin" && !message.bulletin.seal) {
      return { ...message, bulletin: { ...message.bulletin, seal: identity.seal(...publicationClaim(message, job)) } };
    }
    if (message.kind !== "summary" || !message.summary || message.summary.tag.seal) return message;
    const { summary } = message;
    return {
      ...message,
      summary: { ...summary, tag: { ...summary.tag, seal: identity.seal(...claimOf(summary, job)) } },
    };
  }

  private admit({ from, job, message }: Received, speaker: Certificate): Message {
    if (!senders[message.kind].includes(speaker.role)) {
      throw refused(`a member invited as "${speaker.role}" may not send "${message.kind}"`);
    }
    const sender = { from, role: speaker.role, status: (id: string) => this.router?.table.status(id) };
    const believed = (rumors: Rumor[], seals: RumorSeals, scope?: string) =>
      rumors.flatMap((rumor) => this.unlessRefused({ from }, () => seals.check(rumor, sender, scope)) ?? []);
    if ("rumors" in message) return { ...message, rumors: believed(message.rumors, this.rumors) };
    if ("participants" in message) {
      return { ...message, participants: believed(message.participants, this.participants, job) };
    }
    if (message.kind === "summary" && message.summary) {
      const { tag } = message.summary;
      const author = this.signing.identity.open(tag.seal ?? new Uint8Array(), ...claimOf(message.summary, job));
      // A former leader vouches for the replies that it kept.
      if (author.role !== "electable") checkSpeaksFor(author, tag.shards);
    } else if (message.kind === "bulletin") {
      const { topic, seal = new Uint8Array() } = message.bulletin;
      const { name, role } = this.signing.identity.open(seal, ...publicationClaim(message, job));
      const node = nodeOfTopic(topic);
      if (node === undefined ? role !== "electable" : node !== name) throw refused(`${name} may not write ${topic}`);
    } else if (message.kind === "wantBulletins" && speaker.role !== "electable") {
      if (message.topics.some(nodeOfTopic)) throw refused("it asks for a summary that it may not hold");
    } else if (message.kind === "offer") {
      checkSpeaksFor(speaker, message.contents?.shards.flatMap(({ id, node }) => [id, node]) ?? []);
    } else if (message.kind === "wantSummary" && speaker.role === "node") {
      // A replica is fetched from its owner. What a leader or a relay keeps of others is not for plain nodes.
      if (!this.replicates || !message.shards.every((shard) => isOf(this.signing.identity.name, shard))) {
        throw refused("it asks for a summary that it may not hold");
      }
    }
    return message;
  }

  private unlessRefused<T>({ from }: Pick<Received, "from">, attempt: () => T): T | undefined {
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof GaussipError)) throw error;
      this.signing.warn(`Refused a message from ${nameOf(from)}: ${error.message}.`);
      return undefined;
    }
  }
}

const claimOf = ({ tag: { lineage, round, shards }, query, reply }: KeptSummary, job: string): Signed => [
  "summary",
  digestOf(lineage, round, shards, query, ...scopeOf(job)),
  bufferOf(reply),
];

const publicationClaim = (
  { stream, bulletin: { topic, version, body } }: MessageOf<"bulletin">,
  job: string,
): Signed => ["bulletin", digestOf(stream, topic, version, ...scopeOf(job)), body];

const isOf = (name: string, shard: string) => shard === name || shard.startsWith(`${name}/`);

function checkSpeaksFor({ name, role }: Certificate, shards: readonly string[]): void {
  const other = role !== "relay" ? shards.find((shard) => !isOf(name, shard)) : undefined;
  if (other !== undefined) throw refused(`${name} may not speak for ${other}`);
}
