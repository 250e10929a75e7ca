import type { Curve } from "../shared/formats/model.ts";
import { parametersOf } from "../shared/parameters.ts";
import type { Progress } from "./checkpoint.ts";
import type { Evaluation } from "./evaluator.ts";
import type { Plan } from "./plan.ts";

export interface Place {
  readonly progress: Progress;
  readonly curve: Curve;
  /** The last step's posterior. */
  readonly near?: Pick<Evaluation, "spec" | "summary">;
}

export const startingPlace = (plan: Plan): Place => ({
  progress: { parameters: parametersOf(plan.start), memory: [], stage: 0, stageStart: 0 },
  curve: [],
});

export type Reached = Pick<Evaluation, "spec" | "summary" | "objective" | "rows" | "sum">;

export interface Optimizer {
  readonly mostSteps: number;
  readonly place: Place;
  readonly converged: boolean;
  /** Takes one step. Undefined when there is none left to take. */
  step(): Promise<Reached | undefined>;
  /** All rows at the place reached, with no short cut, so that no model depends on the path that training took. */
  finish(): Promise<Evaluation>;
}
