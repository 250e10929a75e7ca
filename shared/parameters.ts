import type { Plan } from "./engines/trainer.ts";
import { type Bounds, concatenate, sum } from "./numerics/vectors.ts";
import type { Range } from "./site-limits.ts";
import type { Spec } from "./spec.ts";

/** From a value to the scale on which an optimizer moves it, and back. */
export interface Transform {
  to(value: number): number;
  from(position: number): number;
}

export const logarithm: Transform = { to: Math.log, from: Math.exp };
export const unchanged: Transform = { to: (value) => value, from: (position) => position };

/** Some values of a spec that are learned alike. They start as the plan's spec has them. */
export interface ParameterBlock {
  /** As `--fix` calls it. That takes only the names that `fixable` lists, in job/job.ts. */
  readonly name: string;
  readonly transform: Transform;
  values(spec: Spec): ArrayLike<number>;
  withValues(spec: Spec, values: Float64Array): Spec;
  /** The prior is flat within these, which are transformed and hold the start. Default: everywhere. */
  prior?(plan: Omit<Plan, "rows">): readonly Range[];
  /** For each, a transformed change that matters about as much as a change of 1 in a log variance. */
  units(spec: Spec): readonly number[];
  /** Scales the inverse curvature, where each value acts on only some of the rows. Default: 1. */
  dilution?(spec: Spec): number;
}

/** Blocks end to end, as the one vector that an optimizer sees. */
export class ParameterSpace {
  readonly #blocks: readonly ParameterBlock[];

  constructor(blocks: readonly ParameterBlock[]) {
    this.#blocks = blocks;
  }

  count(spec: Spec): number {
    return sum(this.#blocks.map((block) => block.values(spec).length));
  }

  of(spec: Spec): Float64Array {
    return concatenate(this.#blocks.map((block) => Float64Array.from(block.values(spec)).map(block.transform.to)));
  }

  at(spec: Spec, position: Float64Array): Spec {
    let next = 0;
    return this.#blocks.reduce((moved, block) => {
      const { to, from } = block.transform;
      // exp(log v) may differ from v in its last digit, and a value that was not learned must stay as it was given.
      const values = Float64Array.from(block.values(spec)).map((value) => {
        const own = position[next++];
        return own === to(value) ? value : from(own);
      });
      return block.withValues(moved, values);
    }, spec);
  }

  /** What is fixed has equal bounds. */
  bounds(plan: Omit<Plan, "rows">, fix: readonly string[]): Bounds {
    const ranges = this.#blocks.flatMap((block): readonly Range[] => {
      const start = Array.from(block.values(plan.start), block.transform.to);
      if (fix.includes(block.name)) return start.map((position) => [position, position]);
      return block.prior?.(plan) ?? start.map(() => [-Infinity, Infinity]);
    });
    const [lower, upper] = [0, 1].map((end) => Float64Array.from(ranges, (range) => range[end]));
    return { lower, upper };
  }

  /** The preconditioner for the objective per row, and the longest step to take. */
  metric(spec: Spec): { metric: Float64Array; stride: Float64Array } {
    const units = this.#blocks.map((block) => Float64Array.from(block.units(spec)));
    const dilutions = this.#blocks.map((block) => block.dilution?.(spec) ?? 1);
    return {
      metric: concatenate(units.map((own, b) => own.map((unit) => dilutions[b] * unit ** 2))),
      stride: concatenate(units).map((unit) => 2 * unit),
    };
  }
}
