import { once } from "node:events";
import { createServer, type IncomingMessage, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { WebSocket, WebSocketServer } from "ws";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { peerIdSchema } from "../member.ts";
import type { OpenTransport, Route, Transport, TransportListener } from "../transport.ts";
import { dialable, dialing, formatAddress, isLoopback, parseAddress, type SocketAddress } from "./address.ts";
import type { Approach, Gate } from "./gate.ts";

export interface WebSocketOptions {
  readonly listen?: string;
  readonly advertise?: string;
  readonly insecure?: boolean;
  /** With it every link is wss://, and without it none. */
  readonly gate?: Gate | undefined;
  /** A link that carried nothing for this long is closed, so that a large mesh does not hold N² sockets. */
  readonly idleMs: number;
}

/** Each end names itself in this header of the handshake. A web page cannot set it, and so cannot join. */
const peerHeader = "gaussip-peer";
const maxFrameBytes = 2 ** 18;
const mostConnections = 20_000;
const handshakeMs = 10_000;
const closingMs = 500;
/** How often a frame that is slow to arrive is reported. */
const arrivingMs = 300;
const idleClosure = 1000;
const goingAway = 1001;

const socketOptions = { maxPayload: maxFrameBytes, perMessageDeflate: false };

interface Link {
  readonly peer: string;
  readonly socket: WebSocket;
  used: boolean;
}

export function webSocketTransport(options: WebSocketOptions): OpenTransport {
  const listen = options.listen === undefined ? undefined : parseAddress(options.listen, "--listen");
  const advertise = options.advertise === undefined ? undefined : parseAddress(options.advertise, "--advertise");
  if (advertise && !listen) throw inputError("--advertise needs --listen.");
  if ([listen, advertise].some((address) => address && address.secure !== !!options.gate)) {
    throw inputError("--listen and --advertise are wss:// for an enrolled member, and ws:// for any other.");
  }
  if (listen && !listen.secure && !isLoopback(listen) && !options.insecure) {
    throw inputError(
      `ws:// is neither encrypted nor authenticated, so it listens on loopback only. To listen on ${listen.host}, use wss://, or add --insecure in a network that you trust.`,
    );
  }
  return async (self, listener) => {
    const transport = new WebSocketTransport(self, listener, options);
    if (listen) await transport.listen(listen, advertise);
    return transport;
  };
}

class WebSocketTransport implements Transport {
  address: string | undefined;
  readonly maxFrameBytes = maxFrameBytes;
  private readonly self: string;
  private readonly listener: TransportListener;
  private readonly gate: Gate | undefined;
  /** Newest last. Two peers that dial each other at once have two links. */
  private readonly links = new Map<string, Link[]>();
  private readonly dialed = new Map<string, Promise<Link | undefined>>();
  private readonly sockets = new Set<WebSocket>();
  private readonly sweeper: NodeJS.Timeout;
  private server: Server | undefined;
  private closed = false;

  constructor(self: string, listener: TransportListener, { idleMs, gate }: WebSocketOptions) {
    this.gate = gate;
    this.self = self;
    this.listener = listener;
    this.sweeper = setInterval(() => this.closeIdleLinks(), idleMs).unref();
  }

  async listen(address: SocketAddress, advertise: SocketAddress | undefined): Promise<void> {
    const { host, port } = address;
    const answers = new WeakMap<IncomingMessage, string[]>();
    const upgrades = new WebSocketServer({ ...socketOptions, noServer: true, clientTracking: false });
    upgrades.on("headers", (headers, request) => headers.push(...(answers.get(request) ?? [])));
    const server = (await this.gate?.createServer()) ?? plainServer();
    server.maxConnections = mostConnections;
    server.on("upgrade", (request, stream, head) => {
      const peer = peerOf(request);
      if (peer === undefined || this.closed) return void stream.destroy();
      const { admitted = true, headers } =
        this.gate?.admit(request, peer, this.self, advertise ?? dialable(address)) ?? {};
      if (!admitted) return turnAway(stream, headerLines(headers));
      answers.set(request, headerLines({ ...headers, [peerHeader]: encodeURIComponent(this.self) }));
      upgrades.handleUpgrade(request, stream, head, (socket) => this.adopt(this.track(socket), stream, peer));
    });
    this.server = server;
    try {
      await once(server.listen({ host, port, backlog: 4096 }), "listening");
    } catch (cause) {
      clearInterval(this.sweeper);
      const inUse = (cause as NodeJS.ErrnoException).code === "EADDRINUSE";
      const reason = inUse ? "the port is in use. Choose another, or port 0 for a free one" : (cause as Error).message;
      throw new GaussipError("system", `Cannot listen on ${formatAddress(address)}: ${reason}.`, { cause });
    }
    // A failed accept, as when file descriptors run out, costs one connection, and its peer tries again.
    server.on("error", () => {});
    this.address = formatAddress(advertise ?? dialable({ ...address, port: (server.address() as AddressInfo).port }));
  }

  async send({ id, address }: Route, frame: Uint8Array): Promise<boolean> {
    let link = id === undefined ? undefined : this.links.get(id)?.findLast(isOpen);
    if (!link && address !== undefined && !this.closed) link = await this.dial(address);
    if (!link || link.peer === this.self || (id !== undefined && link.peer !== id)) return false;
    link.used = true;
    // ws calls back once the system has taken the bytes or the socket has closed, which is the back pressure.
    return new Promise((resolve) => link.socket.send(frame, (error) => resolve(!error)));
  }

  disconnect(peer: string): void {
    for (const { socket } of this.links.get(peer) ?? []) socket.terminate();
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.sweeper);
    this.server?.close();
    this.server?.closeAllConnections();
    const sockets = [...this.sockets];
    const impatience = setTimeout(() => {
      for (const socket of sockets) socket.terminate();
    }, closingMs);
    await Promise.all(sockets.map((socket) => new Promise((done) => socket.once("close", done).close(goingAway))));
    clearTimeout(impatience);
  }

  private dial(address: string): Promise<Link | undefined> {
    const known = this.dialed.get(address);
    if (known) return known;
    const isWellFormed =
      (this.gate ? /^wss:\/\/[^/#?@]+$/ : /^ws:\/\/[^/#?@]+$/).test(address) && URL.canParse(address);
    if (!isWellFormed) return Promise.resolve(undefined);
    const approaching = Promise.resolve(this.gate?.approach(parseAddress(address, "A peer"), this.self));
    const linking = approaching
      .then((approach) => this.shakeHands(address, approach))
      .catch((error: Error) => {
        this.dialed.delete(address);
        if (!this.closed) this.listener.unreachable(address, error.message || error.name);
        return undefined;
      });
    this.dialed.set(address, linking);
    return linking;
  }

  private shakeHands(address: string, approach: Approach | undefined): Promise<Link> {
    if (this.closed) {
      approach?.socket.destroy();
      return Promise.reject(new GaussipError("network", "the transport is closed"));
    }
    const socket = new WebSocket(address, {
      ...socketOptions,
      ...dialing,
      ...(approach && { createConnection: () => approach.socket }),
      headers: { ...approach?.headers, [peerHeader]: encodeURIComponent(this.self) },
      // Masks guard proxies against scripts in browsers. With a zero mask, both ends skip a pass over the bytes.
      generateMask: (mask) => mask.fill(0),
    });
    return new Promise((resolve, reject) => {
      // The `handshakeTimeout` of ws never fires on a socket that is handed to it.
      const deadline = setTimeout(() => {
        reject(new GaussipError("network", "it does not answer the handshake"));
        socket.terminate();
      }, handshakeMs);
      for (const event of ["open", "close"]) socket.once(event, () => clearTimeout(deadline));
      const judge = (response: IncomingMessage, peer: string | undefined) => {
        try {
          approach?.check(response, peer);
          if (peer === undefined) throw new GaussipError("network", "what answers there is not gaussip");
          socket.once("open", () =>
            resolve(
              this.adopt(
                socket.once("close", () => this.dialed.delete(address)),
                response.socket,
                peer,
              ),
            ),
          );
        } catch (error) {
          reject(error);
          socket.terminate();
        }
      };
      this.track(socket)
        .once("upgrade", (response) => judge(response, peerOf(response)))
        .once("unexpected-response", (_request, response) => judge(response, undefined))
        .once("error", reject);
    });
  }

  private track(socket: WebSocket): WebSocket {
    this.sockets.add(socket);
    // Every error is followed by a close.
    return socket.on("error", () => {}).once("close", () => this.sockets.delete(socket));
  }

  private adopt(socket: WebSocket, stream: Duplex, peer: string): Link {
    const link: Link = { peer, socket, used: true };
    this.links.set(peer, [...(this.links.get(peer) ?? []), link]);
    let heardMs = performance.now();
    socket.on("message", (frame: Buffer) => {
      link.used = true;
      heardMs = performance.now();
      this.listener.frame(peer, frame);
    });
    // ws listens first, so bytes that complete a frame have been heard already.
    stream.on("data", () => {
      link.used = true;
      if (!isOpen(link) || performance.now() - heardMs < arrivingMs) return;
      heardMs = performance.now();
      this.listener.arriving?.(peer);
    });
    socket.once("close", (code) => {
      const others = this.links.get(peer)?.filter((other) => other !== link) ?? [];
      if (others.length > 0) this.links.set(peer, others);
      else if (this.links.delete(peer) && code !== idleClosure && !this.closed) this.listener.closed(peer);
    });
    return link;
  }

  private closeIdleLinks(): void {
    for (const link of [...this.links.values()].flat()) {
      if (!link.used && link.socket.bufferedAmount === 0) link.socket.close(idleClosure);
      link.used = false;
    }
  }
}

const plainServer = (): Server =>
  createServer({ headersTimeout: handshakeMs }, (_, response) => {
    response.writeHead(426, { connection: "close" }).end("This is a gaussip peer. Join it with `gaussip node`.\n");
  });

const headerLines = (headers: Readonly<Record<string, string>> = {}): string[] =>
  Object.entries(headers).map(([name, value]) => `${name}: ${value}`);

function turnAway(stream: Duplex, headers: readonly string[]): void {
  const lines = ["HTTP/1.1 403 Forbidden", "connection: close", "content-length: 0", ...headers];
  stream.on("error", () => {}).end(`${lines.join("\r\n")}\r\n\r\n`, () => stream.destroy());
}

const isOpen = ({ socket }: Link): boolean => socket.readyState === WebSocket.OPEN;

function peerOf({ headers }: IncomingMessage): string | undefined {
  try {
    return peerIdSchema.parse(decodeURIComponent(String(headers[peerHeader] ?? "")));
  } catch {
    return undefined;
  }
}
