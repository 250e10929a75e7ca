import type { RunOptions } from "../options/types.ts";
import type { JobRole } from "../protocol/member.ts";
import type { Peer } from "../protocol/peer.ts";
import type { Member } from "./member.ts";
import type { Stores } from "./stores.ts";

/** One member's part in one job: a fit, a stream or the serving of predictions. `Member.start` runs it. @internal */
export interface Session<Result> {
  /** Their `signal` ends this session, and no other. */
  readonly options: RunOptions & { readonly out?: string };
  /** Reads its state and settles its role, before any other member hears of it. */
  prepare(context: SessionContext): Promise<PreparedSession<Result>>;
}

/** @internal */
export interface SessionContext {
  readonly member: Member;
  readonly job: string;
  readonly stores: Stores;
  /** It is closed when the session ends, or fails to start. */
  own(resource: { close(): Promise<void> } | undefined): void;
}

/** @internal */
export interface PreparedSession<Result> extends JobRole {
  /** It must add its machines before its first `await`, when the first message may come. The peer leaves when it settles. */
  run(peer: Peer): Promise<Result>;
}

/** A member that has started. To stop it early, abort its `signal`. */
export interface Running<Result> {
  readonly name: string;
  /** Where others can join it, if it listens. */
  readonly url: string | undefined;
  /** Settles once the fit has ended and this member has let go of its sockets, threads and files. */
  readonly finished: Promise<Result>;
}

/** The same, with another end. @internal */
export function finishWith<From, To>(
  running: Running<From>,
  end: (finished: Promise<From>) => Promise<To>,
): Running<To> {
  const finished = end(running.finished);
  // The caller may take its time to look.
  finished.catch(() => {});
  return { ...running, finished };
}
