import { refuseAny } from "../options/given.ts";
import type { HttpOptions, RunOptions } from "../options/types.ts";
import { GaussipError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";

// The server and its dependencies load only when they are asked for.

/** Ties a job to its dashboard. Without the `http` option there is none, and this only passes the events on. */
export interface Watch {
  /** To be used in place of the caller's own. */
  readonly onEvent: RunOptions["onEvent"];
  /** Takes each newer model, or none in place of one that is void. Undefined if nobody wants them. */
  readonly onModel: ((model: ModelData | undefined) => void) | undefined;
  /** Settles as the job does, once the pages know the outcome and the server has closed. */
  until<Result>(job: Promise<Result>): Promise<Result>;
}

export async function watch(options: HttpOptions & RunOptions): Promise<Watch> {
  if (options.http === undefined) {
    refuseAny(options, ["httpTokenFile", "maxBody", "maxRows"], "goes with --http");
    return { onEvent: options.onEvent, onModel: undefined, until: (job) => job };
  }
  let latest: ModelData | undefined;
  let hasChoice = false;
  const server = await (await import("./serve.ts")).serveLive(() => latest, options);
  return {
    onEvent(event) {
      hasChoice ||= event.event === "choice";
      server.note(event);
      options.onEvent?.(event);
    },
    onModel(model) {
      latest = model;
      // A resumed fit may be past its search, and then has no event of it.
      if (model?.auto && !hasChoice) server.note({ event: "choice", choice: model.auto });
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

/** Ends the dashboard with the member. A failure to start is reported once the dashboard has closed. */
export async function whileWatched<Member extends { readonly finished: Promise<unknown> }>(
  started: Promise<Member>,
  { until }: Watch,
): Promise<Member> {
  const finished = until(started.then((member) => member.finished));
  // The caller may take its time to look.
  finished.catch(() => {});
  return { ...(await started.catch(() => finished as Promise<never>)), finished };
}
