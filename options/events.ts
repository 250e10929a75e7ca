import type { Notice } from "../protocol/notices.ts";
import type { Choice } from "../shared/choice.ts";
import type { Validation } from "../shared/scores.ts";

export type TrainingEvent =
  /** Under `auto`, after each candidate and at the end: all that is known so far. */
  | { readonly event: "choice"; readonly choice: Choice }
  | { readonly event: "notice"; readonly message: string }
  | {
      readonly event: "start";
      readonly target: string;
      readonly inputs: readonly string[];
      readonly rows: number;
      readonly nodes: number;
      readonly inducing: number;
      readonly maxSteps: number;
    }
  | {
      readonly event: "step";
      readonly step: number;
      readonly objective: number;
      /** What this step used: on large data the first steps see a sample. */
      readonly rows: number;
      readonly evaluations: number;
      readonly seconds: number;
    };

/** How the model does on one site's rows alone. Only that site's node has this event. */
export interface OwnScoresEvent extends Pick<Validation, "rows" | "scores" | "targets"> {
  readonly event: "scores";
  readonly message: string;
}

/** Progress and warnings. `--log json` prints these, one to a line. */
export type GaussipEvent = { readonly message?: string } & (
  | TrainingEvent
  | OwnScoresEvent
  | Notice
  /** The HTTP server is up. */
  | { readonly event: "serving"; readonly url: string }
  /** A coordinator that serves has trained, and now answers predictions that join it. */
  | { readonly event: "answering"; readonly url: string }
);
