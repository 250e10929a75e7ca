import { defaultFloor } from "../../shared/limits.ts";
import type { DisclosureFinding } from "../types.ts";

/** Fewer rows than this are a small group, as is usual in tables of health statistics. */
export const smallestGroup = defaultFloor;

export const isSmall = (rows: number): boolean => rows > 0 && rows < smallestGroup;

export type Verdict = Omit<DisclosureFinding, "check">;

export const ok = (message: string): Verdict => ({ status: "ok", message });
export const note = (message: string, advice: string): Verdict => ({ status: "note", message, advice });
export const risk = (message: string, advice: string): Verdict => ({ status: "risk", message, advice });

/** A check that does not apply gives no verdict, and is left out. */
export const findingsOf = (verdicts: Readonly<Record<string, Verdict | undefined>>): DisclosureFinding[] =>
  Object.entries(verdicts).flatMap(([check, verdict]) => (verdict ? { check, ...verdict } : []));
