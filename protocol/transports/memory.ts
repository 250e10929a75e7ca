import type { OpenTransport, Route, TransportListener } from "../transport.ts";

interface Endpoint {
  readonly id: string;
  readonly address: string | undefined;
  readonly listener: TransportListener;
  readonly links: Map<string, Endpoint>;
}

/** Peers in one process, under the rules of sockets: one without an address is reached only over a link that it made. */
export class MemoryNetwork {
  private readonly listening = new Map<string, Endpoint>();
  private readonly maxFrameBytes: number;

  constructor(maxFrameBytes = 2 ** 18) {
    this.maxFrameBytes = maxFrameBytes;
  }

  transport(address?: string): OpenTransport {
    return async (id, listener) => {
      const self: Endpoint = { id, address, listener, links: new Map() };
      let open = true;
      if (address) this.listening.set(address, self);
      return {
        address,
        maxFrameBytes: this.maxFrameBytes,
        isImmediate: true,
        send: async (to, frame) => {
          await new Promise(setImmediate);
          const peer = open ? this.link(self, to) : undefined;
          peer?.listener.frame(id, frame);
          return peer !== undefined;
        },
        disconnect: (peer) => unlink(self, peer),
        close: async () => {
          open = false;
          if (address && this.listening.get(address) === self) this.listening.delete(address);
          for (const peer of self.links.keys()) unlink(self, peer);
        },
      };
    };
  }

  private link(self: Endpoint, { id, address }: Route): Endpoint | undefined {
    const linked = id === undefined ? undefined : self.links.get(id);
    if (linked || address === undefined) return linked;
    const peer = this.listening.get(address);
    if (!peer) self.listener.unreachable(address, "nothing listens there");
    if (!peer || peer === self || (id !== undefined && peer.id !== id)) return undefined;
    self.links.set(peer.id, peer);
    peer.links.set(self.id, self);
    return peer;
  }
}

function unlink(self: Endpoint, id: string): void {
  const peer = self.links.get(id);
  self.links.delete(id);
  if (peer?.links.delete(self.id)) peer.listener.closed(self.id);
}
