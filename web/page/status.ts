// A running fit as the dashboard, /status and /metrics see it.

import type { ListFigure, TableFigure } from "./figures.ts";

export const phases = ["waiting", "choosing", "training", "finished", "failed"] as const;
export type Phase = (typeof phases)[number];

export const nodeStates = ["alive", "suspect", "dead", "left"] as const;
export type NodeState = (typeof nodeStates)[number];

export interface NodeStatus {
  readonly name: string;
  readonly role: "coordinator" | "node" | "relay";
  readonly status: NodeState;
  /** How its rows enter the sums, once they have. */
  readonly counted?: "live" | "stand-in" | "dropped";
  /** The relay that sums for it. */
  readonly via?: string;
  readonly rows?: number;
  /** From the start of a round to its reply, averaged over the latest rounds. */
  readonly seconds?: number;
  /** Of all its replies so far. */
  readonly bytes: number;
}

export interface Step {
  readonly step: number;
  readonly objective: number;
  readonly rows: number;
  readonly evaluations: number;
  readonly seconds: number;
}

export interface LogEntry {
  /** Milliseconds since 1970. */
  readonly at: number;
  readonly tone: "plain" | "good" | "bad";
  readonly message: string;
}

export interface Status {
  readonly phase: Phase;
  readonly job?: { readonly target: string; readonly inputs: readonly string[]; readonly rows: number };
  readonly leader?: { readonly name: string; readonly term: number };
  /** Under `--auto`: how many candidates it has tried, and the figures that a report has too. */
  readonly search?: { readonly tried: number; readonly figures: readonly (ListFigure | TableFigure)[] };
  readonly rounds: number;
  readonly bytes: number;
  /** Thinned in a long run. The last is always the latest. */
  readonly steps: readonly Step[];
  /** By name. */
  readonly nodes: readonly NodeStatus[];
  /** The latest ones, oldest first. */
  readonly happenings: readonly LogEntry[];
}

export const isTroubled = ({ status, counted }: NodeStatus): boolean =>
  status === "suspect" || status === "dead" || counted === "stand-in" || counted === "dropped";
