import { z } from "zod";
import { GaussipError } from "../shared/errors.ts";
import { isSpoken, Reassembler, toFrames, versionFrame } from "./chunks.ts";
import { decode, encode } from "./codec.ts";
import { frameKinds } from "./identity/frames.ts";
import type { NetworkEvent } from "./machine.ts";
import { commonVersion, protocolVersion } from "./member.ts";
import { type Envelope, envelopeSchema, type Message } from "./messages.ts";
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

interface Parcel {
  readonly message: Message;
  readonly frames: readonly Uint8Array[];
  readonly send: (frame: Uint8Array) => Promise<boolean>;
}

export async function openMessenger(self: string, openTransport: OpenTransport): Promise<Messenger> {
  const messenger = new FramedMessenger();
  await messenger.open(self, openTransport);
  return messenger;
}

/** Encodes, chunks and queues. Each peer has a lane for long messages and one for short, so no probe waits for a summary. */
class FramedMessenger implements Messenger {
  readonly traffic = { sent: 0, received: 0 };
  private transport!: Transport;
  private receive: (event: NetworkEvent) => void = () => {};
  private readonly reassembler = new Reassembler();
  private readonly lanes = new Map<string, Parcel[]>();
  private readonly draining = new Set<Promise<void>>();
  private messages = 0;

  async open(self: string, openTransport: OpenTransport): Promise<void> {
    this.transport = await openTransport(self, {
      frame: (from, frame) => this.receive(this.read(from, frame)),
      closed: (peer) => {
        this.reassembler.forget(peer);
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
    const { job, banner, message } = envelope;
    // A retry of a message that is still on its way out would only slow it down.
    const routes = to.filter((route) => !this.isQueued(keyOf(route), message));
    if (routes.length === 0 || this.isQueued("all", message)) return;
    for (const version of new Set(routes.map(({ id }) => commonVersion(id)))) {
      const bytes = encode(version === 1 ? { banner, message } : { job, banner, message });
      const frames = toFrames(bytes, this.messages++, this.transport.maxFrameBytes, version);
      this.post(
        routes.filter(({ id }) => commonVersion(id) === version),
        message,
        frames,
      );
    }
  }

  private post(routes: readonly Route[], message: Message, frames: readonly Uint8Array[]): void {
    const { transport } = this;
    const broadcast = routes.length > 1 ? transport.broadcast?.bind(transport, routes) : undefined;
    if (broadcast) this.enqueue("all", { message, frames, send: broadcast });
    else
      for (const route of routes)
        this.enqueue(keyOf(route), { message, frames, send: transport.send.bind(transport, route) });
  }

  disconnect(peer: string): void {
    this.reassembler.forget(peer);
    this.transport.disconnect(peer);
  }

  async close(): Promise<void> {
    this.receive = () => {};
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, drainMs);
      void Promise.all(this.draining).then(() => resolve(clearTimeout(timer)));
    });
    await this.transport.close();
  }

  private isQueued(key: string, message: Message): boolean {
    return this.lanes.get(`long ${key}`)?.some((parcel) => parcel.message === message) ?? false;
  }

  private enqueue(key: string, parcel: Parcel): void {
    const name = `${parcel.frames.length > 1 ? "long" : "short"} ${key}`;
    const lane = this.lanes.get(name);
    if (!lane) {
      const draining = this.drain(name, [parcel]).then(() => void this.draining.delete(draining));
      this.draining.add(draining);
    } else if (lane.length < mostQueued) lane.push(parcel);
  }

  private async drain(name: string, lane: Parcel[]): Promise<void> {
    this.lanes.set(name, lane);
    // What waits behind a lost frame is stale by the time the link is back.
    while (lane.length > 0 && (await this.deliver(lane[0]))) lane.shift();
    this.lanes.delete(name);
  }

  private async deliver({ frames, send }: Parcel): Promise<boolean> {
    for (const frame of frames) {
      if (!(await send(frame))) return false;
      this.traffic.sent += frame.length;
    }
    return true;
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
