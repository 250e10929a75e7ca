import type { GaussipEvent } from "../options/events.ts";
import type { ErrorCode } from "../shared/errors.ts";
import { CandidateLog } from "./choice.ts";
import { formatCount, plural, printable } from "./text.ts";

export const logFormats = ["text", "json"] as const;
export type LogFormat = (typeof logFormats)[number];

export interface Failure {
  readonly event: "error";
  readonly code: ErrorCode | "interrupted" | "bug";
  readonly message: string;
}

type LogEvent = GaussipEvent | Failure;

type Step = Extract<GaussipEvent, { event: "step" }>;

/** Progress and warnings on standard error: a live bar on a terminal, plain lines elsewhere, or JSON lines. */
export class Log {
  readonly #format: LogFormat;
  readonly #isLive = process.stderr.isTTY && process.env.TERM !== "dumb";
  readonly #candidates = new CandidateLog();
  #maxSteps = 0;
  #bar = "";

  constructor(format: LogFormat = "text") {
    this.#format = format;
  }

  readonly onEvent = (event: LogEvent): void => {
    // There is a reply from every node in every round, which suits a dashboard and would swamp a log.
    if (event.event === "reply") return;
    if (event.event === "start") this.#maxSteps = event.maxSteps;
    if (this.#format === "json") process.stderr.write(`${JSON.stringify(event)}\n`);
    else if (event.event === "step" && this.#isLive) this.#draw(this.#barFor(event));
    else if (event.event === "choice") for (const line of this.#candidates.linesFor(event.choice)) this.#print(line);
    else this.#print(lineFor(event));
  };

  /** Takes the bar away, before results are printed. */
  close(): void {
    this.#draw("");
  }

  #print(line: string | undefined): void {
    if (line === undefined) return;
    const bar = this.#bar;
    this.#draw("");
    process.stderr.write(`${printable(line)}\n`);
    this.#draw(bar);
  }

  #draw(bar: string): void {
    if (bar || this.#bar) process.stderr.write(`\r\x1b[K${bar}`);
    this.#bar = bar;
  }

  #barFor(event: Step): string {
    const filled = Math.min(20, Math.round((20 * event.step) / Math.max(1, this.#maxSteps)));
    return `${"█".repeat(filled)}${"░".repeat(20 - filled)} ${stepLine(event)}`.slice(
      0,
      (process.stderr.columns || 80) - 1,
    );
  }
}

const stepLine = ({ step, objective, rows, seconds }: Step) =>
  `step ${step}  objective ${objective.toFixed(2)}  ${formatCount(rows)} rows  ${seconds.toFixed(1)} s`;

function lineFor(event: LogEvent): string | undefined {
  switch (event.event) {
    case "start":
      return (
        `Fitting ${event.target} from ${event.inputs.join(", ") || "no input"}: ${plural(event.rows, "row")} on ` +
        `${plural(event.nodes, "node")}, M = ${event.inducing}.`
      );
    case "step":
      return event.step <= 3 || event.step % 10 === 0 ? stepLine(event) : undefined;
    case "error":
      return `error: ${event.message}`;
    default:
      return "message" in event ? event.message : undefined;
  }
}
