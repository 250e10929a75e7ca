import { z } from "zod";
import { assert, GaussipError } from "../../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { vectorSchema } from "../../shared/schemas.ts";
import { configSchema, type StreamConfig, valuesFit, valuesOf } from "../../shared/stream/config.ts";
import { faultInRunningSum, type RunningSum, runningSumSchema } from "../../shared/stream/running-sum.ts";
import { usedBySpec } from "../capabilities.ts";
import { nameOf } from "../member.ts";
import type { Publication, Stamp } from "../messages.ts";
import type { Peer } from "../peer.ts";
import {
  configTopic,
  nodeOfTopic,
  type PublicationEffect,
  type PublicationEvent,
  Publications,
  topicOfNode,
  valuesTopic,
} from "./publications.ts";

/** Values, and the number of readings that they were learned from. */
const learnedValuesSchema = z.strictObject({ values: vectorSchema, readings: z.int().nonnegative() });
export type LearnedValues = z.infer<typeof learnedValuesSchema>;

const configFormat: Format<StreamConfig> = { ...kinds.streamConfig, schema: configSchema };
const learnedValuesFormat: Format<LearnedValues> = { ...kinds.learnedValues, schema: learnedValuesSchema };
const runningSumFormat: Format<RunningSum> = { ...kinds.runningSum, schema: runningSumSchema };

/** Parsing puts the keys in one order, so that equal configurations are equal bytes. */
export const configPublication = (config: StreamConfig): Publication => ({
  topic: configTopic,
  version: { term: 0, number: 0 },
  body: encodeContainer(configFormat, configSchema.parse(config)),
});

export const configIn = ({ body }: Publication): StreamConfig =>
  decodeContainer(configFormat, body, "The stream's job");

/** What a member knows of its stream: the publications that it holds, checked and decoded. */
export class StreamState {
  config: StreamConfig | undefined;
  readonly runningSums = new Map<string, RunningSum>();
  readonly publications: Publications;
  /** Rises whenever anything here changes. */
  edition = 0;
  private learned: LearnedValues | undefined;
  private readonly peer: Peer;
  private readonly startedMs: number;
  private readonly feed: (event: PublicationEvent) => void;

  /** `startedMs` tells this run's running sums from those of an earlier run under the same name. */
  constructor(peer: Peer, startedMs: number) {
    this.peer = peer;
    this.startedMs = Math.floor(startedMs);
    this.publications = new Publications(peer, (publication) => this.faultIn(publication));
    this.feed = peer.add<PublicationEvent, PublicationEffect>(this.publications, {
      posted: ({ publication }) => this.read(publication),
    });
    peer.listen((event) => event.kind === "received" && event.message.kind === "digest" && this.check(event.from));
  }

  /** The newest values, which at first are those of the configuration. */
  get learnedValues(): LearnedValues {
    assert(this.config, "a configuration");
    this.learned ??= { values: valuesOf(this.config.spec), readings: 0 };
    return this.learned;
  }

  /** For this member's own publications, and those that it kept from an earlier run. */
  post(publication: Publication): void {
    this.feed({ kind: "publish", publication });
  }

  postRunningSum(runningSum: RunningSum): void {
    const topic = topicOfNode(nameOf(this.peer.table.self.id));
    const { term, number } = this.versionOf(topic) ?? { term: this.startedMs, number: 0 };
    this.post({ topic, version: { term, number: number + 1 }, body: encodeContainer(runningSumFormat, runningSum) });
  }

  /** Members that learn at the same time draw lots. */
  postLearnedValues(learnedValues: LearnedValues): void {
    const term = (this.versionOf(valuesTopic)?.term ?? 0) + 1;
    const version = { term, number: Math.floor(this.peer.random() * 2 ** 48) };
    this.post({ topic: valuesTopic, version, body: encodeContainer(learnedValuesFormat, learnedValues) });
  }

  /** One that could not read the configuration would wait for ever. */
  private check(id: string): void {
    const { peer, config } = this;
    const message = config && peer.links.capabilities.faultIn(id, usedBySpec(config.spec));
    if (!message) return;
    peer.warn(message);
    peer.send([id], { kind: "refuse", shard: nameOf(id), code: "protocol", message });
  }

  private versionOf(topic: string): Stamp | undefined {
    return this.publications.held.get(topic)?.version;
  }

  private faultIn({ topic, body }: Publication): string | undefined {
    const { config } = this;
    try {
      if (!config) return void decodeContainer(configFormat, body, "it");
      if (topic === valuesTopic) {
        return valuesFit(config, decodeContainer(learnedValuesFormat, body, "it").values)
          ? undefined
          : "it does not fit the job";
      }
      return nodeOfTopic(topic)
        ? faultInRunningSum(config, decodeContainer(runningSumFormat, body, "it"))
        : "it has no use";
    } catch (error) {
      if (error instanceof GaussipError) return error.message;
      throw error;
    }
  }

  private read({ topic, body }: Publication): void {
    const node = nodeOfTopic(topic);
    if (node !== undefined) this.runningSums.set(node, decodeContainer(runningSumFormat, body, topic));
    else if (topic === valuesTopic) this.learned = decodeContainer(learnedValuesFormat, body, topic);
    else this.config = decodeContainer(configFormat, body, topic);
    this.edition++;
  }
}
