import type { Notice } from "../protocol/notices.ts";
import type { TrainingEvent } from "../training/events.ts";

/** Progress and warnings. `--log json` prints these, one to a line. */
export type GaussipEvent = { readonly message?: string } & (
  | TrainingEvent
  | Notice
  /** The HTTP server is up. */
  | { readonly event: "serving"; readonly url: string }
  /** A coordinator that serves has trained, and now answers predictions that join it. */
  | { readonly event: "answering"; readonly url: string }
);

/** What every long call takes. */
export interface RunOptions {
  readonly onEvent?: (event: GaussipEvent) => void;
  /** Aborting rejects the call with the signal's reason. */
  readonly signal?: AbortSignal;
  /** How many threads compute. Default: all cores, or as many as the memory allows. */
  readonly threads?: number;
}

/** @internal */
export const notifier =
  ({ onEvent }: RunOptions) =>
  (message: string): void =>
    onEvent?.({ event: "notice", message });
