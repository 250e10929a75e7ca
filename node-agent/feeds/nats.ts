import { setTimeout as sleep } from "node:timers/promises";
import type { JetStreamManager } from "@nats-io/jetstream";
import type { Msg } from "@nats-io/transport-node";
import { Connection, type ConnectOptions } from "../../protocol/nats/connection.ts";
import { apiCodeOf } from "../../protocol/nats/faults.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { type Chunk, type Cursor, chunkBytes, type Feed, lineFeed } from "./feed.ts";
import { StoredMessages } from "./stored-messages.ts";

type StreamCursor = Extract<Cursor, { kind: "jetstream" }>;

/** A plain subject cannot be held back, so what comes beyond this is counted and dropped. */
const mostWaitingBytes = 16 * chunkBytes;
/** JetStream's code for an account that may not use it. */
const notEnabled = 10039;

export function subjectOf({ path }: ConnectOptions["broker"]): string {
  if (path !== undefined && /^([^\s.*>]+|\*)(\.([^\s.*>]+|\*))*(\.>)?$/.test(path)) return path;
  throw inputError("--follow needs a subject after the NATS address, as in nats://127.0.0.1:4222/sensors.north.");
}

/** The messages on a subject, each of which is some whole lines. If JetStream stores the subject, they come from there. */
export class NatsFeed implements Feed {
  readonly name: string;
  readonly isHeadless = true;
  private readonly connection: Connection;
  private readonly notify: (message: string) => void;
  private pieces: Uint8Array[] = [];
  private bytes = 0;
  private dropped = 0;
  private cursor: StreamCursor | undefined;
  private failure: unknown;
  private readonly closing = new AbortController();

  static async open(options: ConnectOptions, node: string, cursor: Cursor | undefined): Promise<NatsFeed> {
    const subject = subjectOf(options.broker);
    const feed = new NatsFeed(subject, await Connection.open(options, { name: `${node} feed` }), options.onNotice);
    try {
      await feed.subscribe(cursor?.kind === "jetstream" ? cursor : undefined, options.tuning.retryMs);
      return feed;
    } catch (error) {
      const denial = feed.connection.failed.reason;
      await feed.close();
      throw denial ?? feed.worded(error);
    }
  }

  private constructor(subject: string, connection: Connection, notify: ConnectOptions["onNotice"] = () => {}) {
    this.name = subject;
    this.connection = connection;
    this.notify = notify;
  }

  async read(): Promise<Chunk> {
    if (this.bytes === 0) this.connection.failed.throwIfAborted();
    if (this.bytes === 0 && this.failure) throw this.worded(this.failure);
    const chunk = { lines: Buffer.concat(this.pieces), torn: this.dropped, cursor: this.cursor };
    [this.pieces, this.bytes, this.dropped] = [[], 0, 0];
    return chunk;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.connection.close();
  }

  private async subscribe(saved: StreamCursor | undefined, retryMs: number): Promise<void> {
    const { client } = this.connection;
    const { jetstreamManager } = await import("@nats-io/jetstream");
    const manager = await jetstreamManager(client, { checkAPI: false });
    const found = await this.findStream(manager, saved);
    if (!found) {
      const take = ({ data }: Msg) => (this.bytes < mostWaitingBytes ? this.add(data) : this.dropped++);
      client.subscribe(this.name, { callback: (error, message) => void (error ?? take(message)) });
      await this.connection.flush();
      return this.notify(
        `Following ${this.name}. JetStream does not store it, so what is sent while this node is away is lost.`,
      );
    }
    const { config, created, state } = found;
    const isSame = saved?.stream === config.name && saved.created === created;
    const sequence = isSame ? saved.sequence : 0;
    if (saved && !isSame) this.notify(`The stream that stores ${this.name} is a new one. Reading it from its start.`);
    if (isSame && state.first_seq > sequence + 1) {
      this.notify(
        `JetStream has discarded messages ${sequence + 1} to ${state.first_seq - 1} of ${config.name} unread.`,
      );
    }
    this.cursor = { kind: "jetstream", stream: config.name, created, sequence };
    const reading = { manager, stream: config.name, subject: this.name, retryMs, signal: this.closing.signal };
    this.drain(await StoredMessages.open(reading, sequence), this.cursor).catch((error) => {
      this.failure = error;
    });
    this.notify(`Following ${this.name} in the JetStream stream ${config.name}, from message ${sequence + 1}.`);
  }

  /** A node that has read from JetStream before must not fall back on the plain subject, and lose what was stored. */
  private async findStream({ streams }: JetStreamManager, saved: StreamCursor | undefined) {
    const { client } = this.connection;
    if (!saved && !client.info?.jetstream) return undefined;
    const names = await streams
      .names(this.name)
      .next()
      .catch((error) => (!saved && apiCodeOf(error) === notEnabled ? [] : Promise.reject(error)));
    if (names.length > 1) throw inputError(`Several JetStream streams store ${this.name}. Follow a subject of one.`);
    if (names.length === 0 && saved)
      throw inputError(`No JetStream stream stores ${this.name} now, as ${saved.stream} did.`);
    return names.length === 0 ? undefined : streams.info(names[0]);
  }

  /** More is fetched only as messages are taken, so waiting here holds the server back. */
  private async drain(messages: StoredMessages, from: StreamCursor): Promise<void> {
    for await (const { data, seq } of messages) {
      while (this.bytes >= chunkBytes) await sleep(5, undefined, { signal: this.closing.signal });
      this.add(data);
      this.cursor = { ...from, sequence: seq };
    }
  }

  private add(data: Uint8Array): void {
    const lines = Buffer.concat(data.at(-1) === lineFeed ? [data] : [data, Uint8Array.of(lineFeed)]);
    this.pieces.push(lines);
    this.bytes += lines.length;
  }

  private worded(error: unknown): GaussipError {
    if (error instanceof GaussipError) return error;
    return new GaussipError("network", `Cannot follow ${this.name} in JetStream: ${(error as Error).message}.`);
  }
}
