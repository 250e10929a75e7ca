import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer, type Server } from "node:https";
import type { Socket } from "node:net";
import { type Issuer, mostRequestBytes } from "../../identity/request.ts";
import { TokenBucket } from "../../identity/token-bucket.ts";
import { enrollPath, handshakeMs, readAtMost } from "./client.ts";
import type { Credentials } from "./own-certificate.ts";

const mostHeaderBytes = 8192;

const keyOf = ({ remoteAddress, remotePort }: Socket) => `${remoteAddress} ${remotePort}`;

/** Everybody starts as a stranger, who gets one short request, a few seconds, and a share of the new connections. */
export class TlsServer {
  readonly server: Server;
  private readonly bucket = new TokenBucket();
  private readonly deadlines = new Map<string, NodeJS.Timeout>();

  constructor(credentials: Credentials, issuer: Issuer | undefined) {
    const options = { ...credentials, maxHeaderSize: mostHeaderBytes, minVersion: "TLSv1.2" } as const;
    this.server = createServer(options, (request, response) => void answer(request, response, issuer));
    // This goes before the server's own listener, which would begin the handshake.
    this.server.prependListener("connection", (socket: Socket) => this.greet(socket));
  }

  /** Lifts the limits from a connection that has proved to be a member's. */
  admit(socket: Socket): void {
    clearTimeout(this.deadlines.get(keyOf(socket)));
    this.bucket.refund(socket.remoteAddress ?? "");
  }

  private greet(socket: Socket): void {
    if (!this.bucket.take(socket.remoteAddress ?? "")) return void socket.destroy();
    const key = keyOf(socket);
    const deadline = setTimeout(() => socket.destroy(), handshakeMs).unref();
    this.deadlines.set(key, deadline);
    // A handshake that hangs must not keep the process from ending.
    socket.unref().once("close", () => {
      clearTimeout(deadline);
      if (this.deadlines.get(key) === deadline) this.deadlines.delete(key);
    });
  }
}

async function answer(request: IncomingMessage, response: ServerResponse, issuer: Issuer | undefined): Promise<void> {
  const reply = (status: number, body: Uint8Array | string = "") =>
    void response.writeHead(status, { connection: "close" }).end(body);
  if (request.method !== "POST" || request.url !== enrollPath) {
    return reply(426, "This is a gaussip peer. Join it with `gaussip node --invite`.\n");
  }
  if (!issuer) return reply(404);
  if (!(Number(request.headers["content-length"]) <= mostRequestBytes)) return reply(413);
  try {
    reply(200, await issuer(await readAtMost(request, mostRequestBytes)));
  } catch {
    reply(503);
  }
}
