import { z } from "zod";
import { columnsOfInput, type Frame, placeInputs } from "./frame.ts";
import { fold, type KernelSpec, slotsOf, withSlotValues } from "./kernels/spec.ts";
import { nameSchema } from "./schemas.ts";
import { nameKey } from "./text.ts";

/** The range that a site allows for one column, in its own units. Sites announce it, so that training keeps within. */
export const limitSchema = z.strictObject({
  column: nameSchema,
  least: z.number().nonnegative(),
  most: z.number().positive(),
});
export type Limit = z.infer<typeof limitSchema>;

export type Range = readonly [least: number, most: number];

/** What all the limits on an input's columns leave. */
export function rangeOf(limits: readonly Limit[], frame: Frame, name: string): Range {
  if (limits.length === 0) return [0, Infinity];
  const input = placeInputs(frame).get(name);
  const keys = (input ? columnsOfInput(input) : [{ name }]).map((column) => nameKey(column.name));
  return limits
    .filter(({ column }) => keys.includes(nameKey(column)))
    .reduce<Range>(([low, high], { least, most }) => [Math.max(low, least), Math.min(high, most)], [0, Infinity]);
}

/** A product of n factors over one input can be n times as narrow as any of them, so its floor is n times as high. */
export function lengthscaleRange(limits: readonly Limit[], kernel: KernelSpec, frame: Frame, input: string): Range {
  const [least, most] = rangeOf(limits, frame, input);
  if (least === 0) return [least, most];
  const factors = fold(
    kernel,
    ({ inputs }) => inputs.filter((name) => name === input).length,
    (operator, counts) => (operator === "+" ? Math.max(...counts) : counts.reduce((a, b) => a + b)),
  );
  return [factors * least, most];
}

/** The allowed range of each entry of θ. */
export const slotRanges = (limits: readonly Limit[], kernel: KernelSpec, frame: Frame): Range[] =>
  slotsOf(kernel).map(({ term, parameter, index }) =>
    parameter.unit === "span" ? lengthscaleRange(limits, kernel, frame, term.inputs[index]) : [0, Infinity],
  );

const clamp = (value: number, [least, most]: Range): number => Math.min(Math.max(value, least), most);

/** Moves into range the values that equal those `drawn` from the data. The others are the job's own, and stay. */
export function withinLimits(
  limits: readonly Limit[],
  kernel: KernelSpec,
  drawn: KernelSpec,
  frame: Frame,
): KernelSpec {
  const [ranges, drawnSlots] = [slotRanges(limits, kernel, frame), slotsOf(drawn)];
  const values = slotsOf(kernel).map(({ value }, slot) =>
    value === drawnSlots[slot].value ? clamp(value, ranges[slot]) : value,
  );
  return withSlotValues(kernel, values);
}
