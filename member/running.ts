/** A member that has started. To stop it early, abort its `signal`. */
export interface Running<Result> {
  readonly name: string;
  /** Where others can join it, if it listens. */
  readonly url: string | undefined;
  /** Settles once the fit has ended and this member has let go of its sockets, threads and files. */
  readonly finished: Promise<Result>;
}

/** The same, with its result turned into another. @internal */
export function mapResult<From, To>(running: Running<From>, map: (result: From) => To): Running<To> {
  const finished = running.finished.then(map);
  // The caller may take its time to look.
  finished.catch(() => {});
  return { ...running, finished };
}
