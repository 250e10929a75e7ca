import type { IncomingMessage, Server } from "node:http";
import type { Socket } from "node:net";
import type { SocketAddress } from "./address.ts";

/** The headers go into the answer either way. */
export interface Admission {
  readonly admitted: boolean;
  readonly headers: Readonly<Record<string, string>>;
}

export interface Approach {
  readonly socket: Socket;
  readonly headers: Readonly<Record<string, string>>;
  /** Throws unless the answer proves to come from `peer`, which is undefined if the handshake was turned down. */
  check(response: IncomingMessage, peer: string | undefined): void;
}

/** Secures the WebSocket transport's links, at both ends of the handshake. */
export interface Gate {
  createServer(): Promise<Server>;
  admit(request: IncomingMessage, peer: string, self: string, own: SocketAddress): Admission;
  approach(address: SocketAddress, self: string): Promise<Approach>;
}
