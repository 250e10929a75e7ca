import { z } from "zod";
import { assert, GaussipError } from "../../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { vectorSchema } from "../../shared/schemas.ts";
import { type Terms, termsSchema, valuesFit, valuesOf } from "../../shared/stream/config.ts";
import { faultInTally, type Tally, tallySchema } from "../../shared/stream/running-sum.ts";
import { nameOf } from "../member.ts";
import type { Bulletin, Stamp } from "../messages.ts";
import type { Peer } from "../peer.ts";
import {
  type BulletinEffect,
  type BulletinEvent,
  Bulletins,
  nodeOfTopic,
  termsTopic,
  topicOfNode,
  valuesTopic,
} from "./publications.ts";

/** Values, and the number of readings that they were learned from. */
const lessonSchema = z.strictObject({ values: vectorSchema, readings: z.int().nonnegative() });
export type Lesson = z.infer<typeof lessonSchema>;

const termsFormat: Format<Terms> = { ...kinds.terms, schema: termsSchema };
const lessonFormat: Format<Lesson> = { ...kinds.lesson, schema: lessonSchema };
const tallyFormat: Format<Tally> = { ...kinds.tally, schema: tallySchema };

/** Parsing puts the keys in one order, so that equal terms are equal bytes. */
export const termsBulletin = (terms: Terms): Bulletin => ({
  topic: termsTopic,
  version: { term: 0, number: 0 },
  body: encodeContainer(termsFormat, termsSchema.parse(terms)),
});

export const termsIn = ({ body }: Bulletin): Terms => decodeContainer(termsFormat, body, "The stream's job");

/** What a member knows of its stream: the bulletins that it holds, checked and decoded. */
export class StreamBoard {
  terms: Terms | undefined;
  readonly tallies = new Map<string, Tally>();
  readonly bulletins: Bulletins;
  /** Rises whenever anything here changes. */
  edition = 0;
  private learned: Lesson | undefined;
  private readonly peer: Peer;
  private readonly startedMs: number;
  private readonly feed: (event: BulletinEvent) => void;

  /** `startedMs` tells this run's tallies from those of an earlier run under the same name. */
  constructor(peer: Peer, startedMs: number) {
    this.peer = peer;
    this.startedMs = Math.floor(startedMs);
    this.bulletins = new Bulletins(peer, (bulletin) => this.faultIn(bulletin));
    this.feed = peer.add<BulletinEvent, BulletinEffect>(this.bulletins, {
      posted: ({ bulletin }) => this.read(bulletin),
    });
  }

  /** The newest values, which at first are those of the terms. */
  get lesson(): Lesson {
    assert(this.terms, "terms");
    this.learned ??= { values: valuesOf(this.terms.spec), readings: 0 };
    return this.learned;
  }

  /** For this member's own bulletins, and those that it kept from an earlier run. */
  post(bulletin: Bulletin): void {
    this.feed({ kind: "publish", bulletin });
  }

  postTally(tally: Tally): void {
    const topic = topicOfNode(nameOf(this.peer.table.self.id));
    const { term, number } = this.versionOf(topic) ?? { term: this.startedMs, number: 0 };
    this.post({ topic, version: { term, number: number + 1 }, body: encodeContainer(tallyFormat, tally) });
  }

  /** Members that learn at the same time draw lots. */
  postLesson(lesson: Lesson): void {
    const term = (this.versionOf(valuesTopic)?.term ?? 0) + 1;
    const version = { term, number: Math.floor(this.peer.random() * 2 ** 48) };
    this.post({ topic: valuesTopic, version, body: encodeContainer(lessonFormat, lesson) });
  }

  private versionOf(topic: string): Stamp | undefined {
    return this.bulletins.held.get(topic)?.version;
  }

  private faultIn({ topic, body }: Bulletin): string | undefined {
    const { terms } = this;
    try {
      if (!terms) return void decodeContainer(termsFormat, body, "it");
      if (topic === valuesTopic) {
        return valuesFit(terms, decodeContainer(lessonFormat, body, "it").values)
          ? undefined
          : "it does not fit the job";
      }
      return nodeOfTopic(topic) ? faultInTally(terms, decodeContainer(tallyFormat, body, "it")) : "it has no use";
    } catch (error) {
      if (error instanceof GaussipError) return error.message;
      throw error;
    }
  }

  private read({ topic, body }: Bulletin): void {
    const node = nodeOfTopic(topic);
    if (node !== undefined) this.tallies.set(node, decodeContainer(tallyFormat, body, topic));
    else if (topic === valuesTopic) this.learned = decodeContainer(lessonFormat, body, topic);
    else this.terms = decodeContainer(termsFormat, body, topic);
    this.edition++;
  }
}
