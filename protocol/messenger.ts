import { z } from "zod";
import { GaussipError } from "../shared/errors.ts";
import { checkLength, cutFrames, isSpoken, Reassembler, toFrames, versionFrame } from "./chunks.ts";
import { decode, encode } from "./codec.ts";
import { frameKinds } from "./identity/frames.ts";
import type { NetworkEvent, Received } from "./machine.ts";
import { commonVersion, defaultJob, protocolVersion } from "./member.ts";
import { type Envelope, envelopeSchema, isAboutMembers, type Message, type MessageOf } from "./messages.ts";
import { leastFrameBytes, Pacer } from "./pacer.ts";
import type { OpenTransport, Route, Transport } from "./transport.ts";

/** Carries whole messages, at most once each. The simulator supplies its own. */
export interface Messenger {
  readonly address: string | undefined;
  /** Bytes of all frames so far. */
  readonly traffic: { readonly sent: number; readonly received: number };
  listen(receive: (event: NetworkEvent) => void): void;
  send(to: readonly Route[], envelope: Envelope): void;
  disconnect(peer: string): void;
  close(): Promise<void>;
}

/** Per lane. More than this are dropped, which the protocol treats like any other loss. */
const mostQueued = 1024;
const drainMs = 500;

/**
 * A receipt is asked for by a `ping` and given by an `ack`, which every release answers and understands. Their numbers lie
 * above any probe's. This one is for a receipt that nobody asked for.
 */
const unaskedReceipt = 2 ** 40;

export interface Timers {
  now(): number;
  /** Returns the function that cancels it. */
  after(delayMs: number, task: () => void): () => void;
}

const systemTimers: Timers = {
  now: () => performance.now(),
  after(delayMs, task) {
    const timer = setTimeout(task, delayMs);
    return () => clearTimeout(timer);
  },
};

interface Parcel {
  readonly message: Message;
  /** False means that it is lost. */
  deliver(): Promise<boolean>;
}

/** One route, or all those of a broadcast. They speak one version. */
interface Recipients {
  readonly routes: readonly Route[];
  readonly version: number;
  send(frame: Uint8Array): Promise<boolean>;
}

export async function openMessenger(self: string, open: OpenTransport, timers = systemTimers): Promise<Messenger> {
  const messenger = new FramedMessenger(timers);
  await messenger.open(self, open);
  return messenger;
}

/**
 * Encodes, chunks and queues. Each peer has a lane for short messages, and one for long ones that keeps to the pace of the
 * peer's receipts, so no probe waits for a summary.
 */
class FramedMessenger implements Messenger {
  readonly traffic = { sent: 0, received: 0 };
  private readonly timers: Timers;
  private transport!: Transport;
  private receive: (event: NetworkEvent) => void = () => {};
  private readonly reassembler = new Reassembler();
  private readonly lanes = new Map<string, Parcel[]>();
  private readonly draining = new Set<Promise<void>>();
  private readonly pacers = new Map<string, Pacer>();
  private readonly awaitingRoom = new Set<() => void>();
  private messages = 0;
  private receipts = unaskedReceipt;
  private closed = false;

  constructor(timers: Timers) {
    this.timers = timers;
  }

  async open(self: string, openTransport: OpenTransport): Promise<void> {
    this.transport = await openTransport(self, {
      frame: (from, frame) => this.take(this.read(from, frame)),
      arriving: (from) => {
        // The sender's probes wait behind that frame, so it would hear nothing otherwise.
        this.giveReceipt(from, unaskedReceipt);
        this.receive({ kind: "heard", from });
      },
      closed: (peer) => {
        this.forget(peer);
        this.receive({ kind: "closed", peer });
      },
      unreachable: (address, cause) => this.receive({ kind: "unreachable", address, cause }),
    });
  }

  get address(): string | undefined {
    return this.transport.address;
  }

  listen(receive: (event: NetworkEvent) => void): void {
    this.receive = receive;
  }

  send(to: readonly Route[], envelope: Envelope): void {
    const { message } = envelope;
    // A retry of a message that is still on its way would only slow it down.
    const routes = to.filter((route) => !this.isQueued(keyOf(route), message) && !this.isInFlight(route, message));
    if (routes.length === 0 || this.isQueued("all", message)) return;
    for (const version of new Set(routes.map(({ id }) => commonVersion(id)))) {
      const speakers = routes.filter(({ id }) => commonVersion(id) === version);
      this.post(speakers, version, message, encodeFor(version, envelope));
    }
  }

  disconnect(peer: string): void {
    this.forget(peer);
    this.transport.disconnect(peer);
  }

  async close(): Promise<void> {
    this.receive = () => {};
    await new Promise<void>((resolve) => {
      const cancel = this.timers.after(drainMs, resolve);
      void Promise.all(this.draining).then(() => resolve(cancel()));
    });
    this.closed = true;
    for (const peer of this.pacers.keys()) this.stopPacing(peer);
    await this.transport.close();
  }

  private post(routes: readonly Route[], version: number, message: Message, bytes: Uint8Array): void {
    const { transport } = this;
    checkLength(bytes);
    const number = this.messages++;
    const isShort = bytes.length <= (isAboutMembers(message) ? transport.maxFrameBytes : leastFrameBytes);
    const frames =
      isShort || transport.isImmediate ? toFrames(bytes, number, transport.maxFrameBytes, version) : undefined;
    const enqueue = (key: string, to: Recipients) => {
      const deliver = () => (frames ? this.sendAll(to, frames) : this.sendPaced(to, message, bytes, number));
      this.enqueue(`${frames?.length === 1 ? "short" : "long"} ${key}`, { message, deliver });
    };
    const broadcast = routes.length > 1 ? transport.broadcast?.bind(transport, routes) : undefined;
    if (broadcast) enqueue("all", { routes, version, send: broadcast });
    else
      for (const route of routes)
        enqueue(keyOf(route), { routes: [route], version, send: transport.send.bind(transport, route) });
  }

  private isQueued(key: string, message: Message): boolean {
    return this.lanes.get(`long ${key}`)?.some((parcel) => parcel.message === message) ?? false;
  }

  private isInFlight({ id }: Route, message: Message): boolean {
    return this.pacers.get(id ?? "")?.carries(message, this.timers.now()) ?? false;
  }

  private enqueue(name: string, parcel: Parcel): void {
    const lane = this.lanes.get(name);
    if (!lane) {
      const draining = this.drain(name, [parcel]).then(() => void this.draining.delete(draining));
      this.draining.add(draining);
    } else if (lane.length < mostQueued) lane.push(parcel);
  }

  private async drain(name: string, lane: Parcel[]): Promise<void> {
    this.lanes.set(name, lane);
    // What waits behind a lost frame is stale by the time the link is back.
    while (lane.length > 0 && (await lane[0].deliver())) lane.shift();
    this.lanes.delete(name);
  }

  private async sendAll({ send }: Recipients, frames: readonly Uint8Array[]): Promise<boolean> {
    for (const frame of frames) {
      if (this.closed || !(await send(frame))) return false;
      this.traffic.sent += frame.length;
    }
    return true;
  }

  /** A broadcast keeps to the pace of its slowest recipient. */
  private async sendPaced(to: Recipients, message: Message, bytes: Uint8Array, number: number): Promise<boolean> {
    const pacers = to.routes.flatMap(({ id }) => (id === undefined ? [] : this.pacerOf(id)));
    const frameBytes = () =>
      pacers.reduce((least, pacer) => Math.min(least, pacer.frameBytes), this.transport.maxFrameBytes);
    const askForReceipts = () => {
      const probe = ++this.receipts;
      for (const pacer of pacers) pacer.mark(probe, message, this.timers.now());
      const ping = encodeFor(to.version, bare({ kind: "ping", probe, rumors: [] }));
      return this.sendAll(to, toFrames(ping, this.messages++, this.transport.maxFrameBytes, to.version));
    };
    let isMarked = false;
    for (const frame of cutFrames(bytes, number, frameBytes, to.version)) {
      if (!this.closed && pacers.some(({ isFull }) => isFull)) await this.roomIn(pacers);
      if (!(await this.sendAll(to, [frame]))) return false;
      for (const pacer of pacers) pacer.sent(frame.length);
      isMarked = pacers.some(({ needsMark }) => needsMark);
      if (isMarked && !(await askForReceipts())) return false;
    }
    return isMarked || askForReceipts();
  }

  private pacerOf(peer: string): Pacer {
    const pacer = this.pacers.get(peer) ?? new Pacer();
    this.pacers.set(peer, pacer);
    return pacer;
  }

  private roomIn(pacers: readonly Pacer[]): Promise<void> {
    return new Promise((resolve) => {
      const goOn = () => {
        this.awaitingRoom.delete(check);
        resolve(cancel());
      };
      const check = () => void (pacers.some(({ isFull }) => isFull) || goOn());
      const timeoutMs = pacers.reduce((most, pacer) => Math.max(most, pacer.timeoutMs), 0);
      const cancel = this.timers.after(timeoutMs, goOn);
      this.awaitingRoom.add(check);
    });
  }

  private forget(peer: string): void {
    this.reassembler.forget(peer);
    this.stopPacing(peer);
  }

  private stopPacing(peer: string): void {
    this.pacers.get(peer)?.stopWaiting();
    this.pacers.delete(peer);
    for (const check of this.awaitingRoom) check();
  }

  private giveReceipt(peer: string, probe: number): void {
    if (this.transport) this.send([{ id: peer }], bare({ kind: "ack", probe, rumors: [] }));
  }

  /** Passes on all but the traffic in receipts. */
  private take(event: NetworkEvent): void {
    // A broker tells of no closed link, and a broadcast must not wait for one that has left.
    if (event.kind === "received" && saysGoodbye(event)) this.stopPacing(event.from);
    if (event.kind !== "received" || !isAboutReceipts(event.message)) return void this.receive(event);
    const { from, message } = event;
    if (message.kind === "ping") {
      this.giveReceipt(from, message.probe);
      return void this.receive({ kind: "heard", from });
    }
    const pacer = this.pacers.get(from);
    const roundTripMs = pacer?.confirm(message.probe, this.timers.now());
    for (const check of this.awaitingRoom) check();
    this.receive({ kind: "heard", from, roundTripMs });
    const bytesPerSecond = pacer?.slowBytesPerSecond;
    if (bytesPerSecond !== undefined) this.receive({ kind: "slow", peer: from, bytesPerSecond });
    // The first release takes the ping for a probe, and so may add news to its answer.
    if (message.rumors.length > 0) this.receive(event);
  }

  private read(from: string, frame: Uint8Array): NetworkEvent {
    this.traffic.received += frame.length;
    if (frame.length > 0 && !isSpoken(frame[0])) {
      if (frame.length > 1) void this.transport?.send({ id: from }, versionFrame);
      const fault = faultOfForeign(frame[0]);
      return { kind: "foreign", from, fault, refusesUs: frame.length === 1 };
    }
    let bytes: Uint8Array | undefined;
    try {
      bytes = this.reassembler.add(from, frame);
      return bytes ? { kind: "received", from, ...decode(envelopeSchema, bytes) } : { kind: "heard", from };
    } catch (error) {
      if (!(error instanceof GaussipError)) throw error;
      return { kind: "garbled", from, fault: error.message, job: bytes && jobIn(bytes) };
    }
  }
}

const encodeFor = (version: number, { job, banner, message }: Envelope): Uint8Array =>
  encode(version === 1 ? { banner, message } : { job, banner, message });

/** Its banner is news to nobody. */
const bare = (message: Message): Envelope => ({ job: defaultJob, banner: { term: 0 }, message });

const isAboutReceipts = (message: Message): message is MessageOf<"ping" | "ack"> =>
  (message.kind === "ping" || message.kind === "ack") && message.probe >= unaskedReceipt;

const saysGoodbye = ({ from, message }: Received): boolean =>
  message.kind === "gossip" && message.rumors.some(({ member, status }) => member.id === from && status === "left");

const jobOnly = z.object({ job: envelopeSchema.shape.job });

/** A message that breaks the schema must cost no other job its round. */
function jobIn(bytes: Uint8Array): string | undefined {
  try {
    return decode(jobOnly, bytes).job;
  } catch {
    return undefined;
  }
}

/** An enrolled member's frames begin with a byte that no version will reach. */
const faultOfForeign = (first: number): string =>
  first >= frameKinds.signed
    ? "it is enrolled or invited, and this member is not. Give this one the --state folder of its federation"
    : `it speaks version ${first} of the protocol, and this gaussip speaks version ${protocolVersion}. Install the same release everywhere`;

const keyOf = ({ id, address }: Route): string => (id === undefined ? `at ${address}` : `to ${id}`);
