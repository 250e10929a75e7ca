import { setTimeout as sleep } from "node:timers/promises";
import type { Consumer, JetStreamManager, JsMsg } from "@nats-io/jetstream";
import { apiCodeOf, streamNotFound } from "../../protocol/nats/faults.ts";

/** A fetch is counted in messages, so the largest of one batch sizes the next. */
const batchBytes = 2 ** 22;
const [firstBatch, largestBatch] = [4, 2000];
const fetchMs = 4000;
/** The server forgets a consumer that has not fetched for this long. */
const forgottenNanoseconds = 30e9;

export interface Reading {
  readonly manager: JetStreamManager;
  readonly stream: string;
  readonly subject: string;
  readonly retryMs: number;
  readonly signal: AbortSignal;
}

/**
 * A subject's messages in order, each once, through lost links and restarts of the server. The client's own ordered
 * consumer would pull a whole backlog into memory, however slowly it is read, and go on retrying once it is closed.
 */
export class StoredMessages implements AsyncIterable<JsMsg> {
  private readonly reading: Reading;
  private consumer: Consumer | undefined;
  private sequence: number;

  /** From the message after `sequence`. */
  static async open(reading: Reading, sequence: number): Promise<StoredMessages> {
    const messages = new StoredMessages(reading, sequence);
    messages.consumer = await messages.newConsumer();
    return messages;
  }

  private constructor(reading: Reading, sequence: number) {
    this.reading = reading;
    this.sequence = sequence;
  }

  /** Ends by throwing, when the signal aborts or the stream is deleted. */
  async *[Symbol.asyncIterator](): AsyncGenerator<JsMsg> {
    const { retryMs, signal } = this.reading;
    for (; ; this.consumer = undefined) {
      try {
        this.consumer ??= await this.newConsumer();
        yield* this.untilGap(this.consumer);
      } catch (error) {
        if (apiCodeOf(error) === streamNotFound) throw error;
      }
      this.consumer?.delete().catch(() => {});
      await sleep(retryMs, undefined, { signal });
    }
  }

  /** The cursor is the reader's own, so the server needs no acknowledgments and keeps nothing on disk. */
  private async newConsumer(): Promise<Consumer> {
    const { manager, stream, subject } = this.reading;
    const { name } = await manager.consumers.add(stream, {
      filter_subject: subject,
      deliver_policy: "by_start_sequence",
      opt_start_seq: this.sequence + 1,
      ack_policy: "none",
      inactive_threshold: forgottenNanoseconds,
      mem_storage: true,
      num_replicas: 1,
    });
    return manager.jetstream().consumers.get(stream, name);
  }

  /** The server numbers its deliveries, so a lost one shows in the next, or else in its count. */
  private async *untilGap(consumer: Consumer): AsyncGenerator<JsMsg> {
    for (let delivered = 0, batch = firstBatch; ; ) {
      const full = delivered + batch;
      let largest = 0;
      for await (const message of await consumer.fetch({ max_messages: batch, expires: fetchMs })) {
        if (message.info.deliverySequence !== ++delivered) return;
        this.sequence = message.seq;
        largest = Math.max(largest, message.data.length);
        yield message;
      }
      if (delivered < full && (await consumer.info()).delivered.consumer_seq !== delivered) return;
      if (largest > 0) batch = Math.min(Math.ceil(batchBytes / largest), largestBatch);
    }
  }
}
