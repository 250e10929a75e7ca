import { createHash } from "node:crypto";
import type { Msg, MsgHdrs, PublishOptions } from "@nats-io/transport-node";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { nameOf, peerIdSchema } from "../member.ts";
import type { OpenTransport, Route, Transport, TransportListener } from "../transport.ts";
import { Connection, type ConnectOptions } from "./connection.ts";
import { senderOf, subjectsOf, tokenOf } from "./subjects.ts";

export interface NatsTransportOptions extends ConnectOptions {
  readonly job: string;
  /** It answers newcomers, and may broadcast. */
  readonly listens: boolean;
  /** The transport is of no more use: a subject is denied, the login is revoked, or the servers stay away. */
  readonly onFailure: (error: GaussipError) => void;
}

/** Below this, a signature and a certificate would leave a frame little room. */
const leastPayloadBytes = 2 ** 15;
/** Longer frames would hold up the probes that wait behind them. */
const mostPayloadBytes = 2 ** 20;
/** A sender waits for the server after this much, which is the only back pressure that core NATS has. */
const mostUnflushedBytes = 2 ** 18;

/** A frame's subject and reply subject hold four names, and a server cuts off a client whose line passes 4,096 bytes. */
const mostNameBytes = 900;

/** A broadcast lists marks of its recipients in this header, which may take an eighth of the payload. */
const audienceHeader = "Gaussip-To";
const markLength = 8;
const markOf = (id: string): string => createHash("sha256").update(id).digest("base64url").slice(0, markLength);

const noResponders = 503;
/** Stands for the peer in the subject on which the server says that nobody listens. */
const anyListener = "hello/0";

export function natsTransport(options: NatsTransportOptions): OpenTransport {
  return async (self, listener) => {
    if (tokenOf(nameOf(self)).length > mostNameBytes) {
      throw inputError(
        "This --name is too long for a NATS subject, where each byte beyond ASCII takes three. Shorten it.",
      );
    }
    const { headers } = await import("@nats-io/transport-node");
    const connection = await Connection.open(options, { name: self });
    try {
      const transport = new NatsTransport(connection, self, listener, options, headers);
      await transport.subscribe(options.listens);
      connection.failed.addEventListener("abort", () => options.onFailure(connection.failed.reason));
      return transport;
    } catch (error) {
      await connection.close();
      throw error;
    }
  };
}

/** Core NATS, which delivers at most once. Every member of a job can be reached by its id, so there are no links. */
class NatsTransport implements Transport {
  readonly address: string | undefined;
  readonly broadcast: Transport["broadcast"];
  private readonly connection: Connection;
  private readonly self: string;
  private readonly mark: string;
  private readonly listener: TransportListener;
  private readonly subjects: ReturnType<typeof subjectsOf>;
  private readonly jobUrl: string;
  private readonly newHeaders: () => MsgHdrs;
  /** All frames of a message go to the same array of routes. */
  private readonly audiences = new WeakMap<readonly Route[], MsgHdrs[]>();
  private payloadBytes = mostPayloadBytes;
  private unflushedBytes = 0;
  private greeted: string | undefined;

  constructor(
    connection: Connection,
    self: string,
    listener: TransportListener,
    { broker, job, listens }: NatsTransportOptions,
    newHeaders: () => MsgHdrs,
  ) {
    this.connection = connection;
    this.self = self;
    this.mark = markOf(self);
    this.listener = listener;
    this.subjects = subjectsOf(job);
    this.jobUrl = `${broker.servers[0]}/${job}`;
    this.newHeaders = newHeaders;
    this.address = listens ? this.jobUrl : undefined;
    this.broadcast = listens ? this.publishToAll : undefined;
  }

  /** It follows the least limit of the servers that this member has been on. */
  get maxFrameBytes(): number {
    this.payloadBytes = Math.min(this.payloadBytes, this.connection.client.info?.max_payload ?? mostPayloadBytes);
    return Math.floor((7 / 8) * this.payloadBytes);
  }

  async subscribe(listens: boolean): Promise<void> {
    const { connection, subjects } = this;
    const { client, failed } = connection;
    if (this.maxFrameBytes < (7 / 8) * leastPayloadBytes) {
      const message = `The NATS server's max_payload is ${this.payloadBytes} bytes. Raise it to ${leastPayloadBytes} or more.`;
      throw new GaussipError("refused", message);
    }
    for (const subject of [subjects.to(this.self), subjects.all(), ...(listens ? [subjects.hello()] : [])]) {
      client.subscribe(subject, { callback: (error, message) => void (error ?? this.receive(message)) });
    }
    // A denial comes before the answer to the flush, but takes some turns of the queue to be told.
    await connection.flush().then(() => new Promise(setImmediate));
    failed.throwIfAborted();
  }

  /** The reply subject brings no reply but the server's own, that the subject has no subscriber. */
  send({ id, address }: Route, frame: Uint8Array): Promise<boolean> {
    const { self, subjects } = this;
    if (id === undefined) this.greeted = address;
    const subject = id === undefined ? subjects.hello(self) : subjects.to(id, self);
    return this.publish(subject, frame, { reply: subjects.to(self, id ?? anyListener) });
  }

  disconnect(): void {}

  close(): Promise<void> {
    return this.connection.close();
  }

  private async publishToAll(to: readonly Route[], frame: Uint8Array): Promise<boolean> {
    const audiences = this.audiences.get(to) ?? this.audiencesOf(to);
    this.audiences.set(to, audiences);
    for (const headers of audiences) {
      if (!(await this.publish(this.subjects.all(this.self), frame, { headers }))) return false;
    }
    return true;
  }

  /** One header holds 14,000 recipients at the default limit. */
  private audiencesOf(to: readonly Route[]): MsgHdrs[] {
    const marks = to.flatMap(({ id }) => (id === undefined ? [] : markOf(id)));
    const most = Math.floor((this.payloadBytes / 8 - 64) / (markLength + 1));
    return Array.from({ length: Math.ceil(marks.length / most) }, (_, i) => {
      const headers = this.newHeaders();
      headers.set(audienceHeader, marks.slice(i * most, (i + 1) * most).join());
      return headers;
    });
  }

  private async publish(subject: string, frame: Uint8Array, options: PublishOptions): Promise<boolean> {
    const { connection } = this;
    if (!connection.online || connection.client.isClosed() || frame.length > this.maxFrameBytes) return false;
    connection.client.publish(subject, frame, options);
    this.unflushedBytes += frame.length;
    if (this.unflushedBytes < mostUnflushedBytes) return true;
    this.unflushedBytes = 0;
    return connection.flush();
  }

  private receive(message: Msg): void {
    const from = senderOf(message.subject);
    const headers = headersOf(message);
    if (!peerIdSchema.safeParse(from).success || from === this.self) return;
    if (headers?.code === noResponders) this.miss(from);
    else if (!headers?.has(audienceHeader) || headers.get(audienceHeader).includes(this.mark)) {
      this.listener.frame(from, message.data);
    }
  }

  private miss(peer: string): void {
    if (peer !== anyListener) this.listener.closed(peer);
    else if (this.address === undefined && this.greeted !== undefined) {
      this.listener.unreachable(this.greeted, `NATS is up, but no coordinator listens at ${this.jobUrl}`);
    }
  }
}

/** The client parses headers on demand, and an exception here would stop its reader for good. */
function headersOf(message: Msg): MsgHdrs | undefined {
  try {
    return message.headers;
  } catch {
    return undefined;
  }
}
