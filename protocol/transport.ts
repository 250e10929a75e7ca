/** Whom a frame is for: a known peer, or whoever answers at a seed's address. */
export interface Route {
  readonly id?: string;
  /** Where to dial if there is no link yet. */
  readonly address?: string;
}

export interface TransportListener {
  frame(from: string, frame: Uint8Array): void;
  /** More of a frame has come, which has been on its way for a while. Only a medium with links can tell. */
  arriving?(from: string): void;
  /** A link broke. This is a hint to probe the peer, not a verdict. */
  closed(peer: string): void;
  unreachable(address: string, cause: string): void;
}

/** Moves frames between peers, and knows nothing of their content. A frame may be lost, but is never altered. */
export interface Transport {
  /** Where others can reach this peer. One that only dials out has none. */
  readonly address: string | undefined;
  readonly maxFrameBytes: number;
  /** A frame that has left has also arrived, so nothing can queue up on the way, and senders need keep no pace. */
  readonly isImmediate?: boolean;
  /** Settles when the frame has left, so that awaiting it gives back pressure. False means that it is lost. */
  send(to: Route, frame: Uint8Array): Promise<boolean>;
  /** Where the medium has it, one publication that reaches at least these peers. */
  broadcast?(to: readonly Route[], frame: Uint8Array): Promise<boolean>;
  /** Gives up the links to a dead peer, and the sends that wait on them. */
  disconnect(peer: string): void;
  close(): Promise<void>;
}

export type OpenTransport = (self: string, listener: TransportListener) => Promise<Transport>;
