import type { RunOptions } from "../io/events.ts";
import type { SharpeningOptions } from "../io/sharpening.ts";
import { checkOptions } from "../options/calls.ts";
import { refuseAny } from "../options/given.ts";
import { GaussipError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { dataOf, type Model } from "./model.ts";

// The server and its dependencies load only when they are asked for.

export interface HttpOptions {
  /** Where to serve: a port on loopback, or "HOST:PORT". Port 0 picks a free one. */
  readonly http?: number | string;
  /** What clients must send. It is required beyond loopback. Default: the variable GAUSSIP_HTTP_TOKEN. */
  readonly httpToken?: string;
  /** A file that holds the token. */
  readonly httpTokenFile?: string;
  /** The largest request: bytes, or a size such as "10MB", the default. */
  readonly maxBody?: number | string;
  /** The most rows in a request. Default: 100,000. */
  readonly maxRows?: number;
}

export interface ServeOptions extends HttpOptions, SharpeningOptions {}

export interface Server {
  readonly url: string;
  /** Gives the requests under way a few seconds to end. */
  close(): Promise<void>;
}

/** Answers `POST /predict` until it is closed or the signal aborts, by default on port 8080 of loopback. */
export async function serve(model: Model, options: ServeOptions = {}): Promise<Server> {
  const [data, checked] = [dataOf(model), checkOptions("serve", options)];
  return (await import("../web/serve.ts")).serveModel(data, checked);
}

/** Ties a job to its dashboard. Without the `http` option there is none, and this only passes the events on. @internal */
export interface Watch {
  /** To be used in place of the caller's own. */
  readonly onEvent: RunOptions["onEvent"];
  /** Takes each newer model. Undefined if nobody wants them. */
  readonly onModel: ((model: ModelData) => void) | undefined;
  /** Settles as the job does, once the pages know the outcome and the server has closed. */
  until<Result>(job: Promise<Result>): Promise<Result>;
}

/** @internal */
export async function watch(options: HttpOptions & RunOptions): Promise<Watch> {
  if (options.http === undefined) {
    refuseAny(options, ["httpTokenFile", "maxBody", "maxRows"], "goes with --http");
    return { onEvent: options.onEvent, onModel: undefined, until: (job) => job };
  }
  let latest: ModelData | undefined;
  const server = await (await import("../web/serve.ts")).serveLive(() => latest, options);
  return {
    onEvent(event) {
      server.note(event);
      options.onEvent?.(event);
    },
    onModel(model) {
      latest = model;
    },
    async until(job) {
      await job.then(
        () => server.close("finished", "The fit is finished."),
        (error) => server.close("failed", error instanceof GaussipError ? error.publicMessage : "The fit was stopped."),
      );
      return job;
    },
  };
}

/** Ends the dashboard with the member. A failure to start is reported once the dashboard has closed. @internal */
export async function whileWatched<Member extends { readonly finished: Promise<unknown> }>(
  started: Promise<Member>,
  { until }: Watch,
): Promise<Member> {
  const finished = until(started.then((member) => member.finished));
  // The caller may take its time to look.
  finished.catch(() => {});
  return { ...(await started.catch(() => finished as Promise<never>)), finished };
}
