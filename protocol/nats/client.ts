import { createConnection, type Socket } from "node:net";
import type { ConnectionOptions, NatsConnection } from "nats";
import { NatsConnectionImpl, setTransportFactory } from "nats/lib/nats-base-client/internal_mod.js";
import { NodeTransport } from "nats/lib/src/node_transport.js";
import { dialing } from "../transports/address.ts";

/** The client's own transport, mended where it holds on to a server that has fallen silent. */
class LeavingTransport extends NodeTransport {
  override dial({ hostname, port }: { hostname: string; port: number }): Promise<Socket> {
    const socket = createConnection({ host: hostname, port, ...dialing });
    this.socket = socket;
    return new Promise((resolve, reject) => {
      socket.on("error", reject).once("close", reject);
      socket.once("connect", () => resolve(socket));
    });
  }

  /**
   * The client abandons a dial that times out, with its socket open. That keeps the process alive, and if the server
   * wakes and later drops the socket, the client takes it for the loss of the connection that it has made since.
   */
  override close(error?: Error): Promise<void> {
    if (!this.connected) this.socket?.destroy();
    return super.close(error);
  }

  /** The client would first wait for the server to take what is unsent, which a silent server never does. */
  override disconnect(): void {
    if (this.connected) void this.close();
  }
}

/** The client's `connect`, through the seam by which it takes a transport. It is internal, so the version is pinned. */
export function connect(options: ConnectionOptions): Promise<NatsConnection> {
  setTransportFactory({ factory: () => new LeavingTransport() });
  return NatsConnectionImpl.connect(options);
}
