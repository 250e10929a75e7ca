import { z } from "zod";
import { Matrix } from "../compute/index.ts";
import { limits } from "./limits.ts";
import { nameSchema } from "./schemas.ts";

const inputSchema = z.strictObject({
  name: nameSchema,
  kind: z.enum(["number", "time"]),
  /** One entry per coordinate. */
  center: z.array(z.number()).length(1),
  scale: z.number().positive(),
});
export type Input = z.infer<typeof inputSchema>;

/**
 * How table rows become coordinates and targets. Values are centered, so that timestamps keep their digits, and stay
 * in the data's units; the scales set starting values, bounds and step sizes.
 */
export const frameSchema = z.strictObject({
  inputs: z.array(inputSchema).max(limits.coordinates),
  target: z.strictObject({ name: nameSchema, center: z.number(), scale: z.number().positive() }),
});
export type Frame = z.infer<typeof frameSchema>;

export interface ColumnRequest {
  readonly name: string;
  readonly time?: boolean;
}

export const inputColumns = (frame: Frame): ColumnRequest[] =>
  frame.inputs.map(({ name, kind }) => ({ name, time: kind === "time" }));

/** The columns of a training row: the inputs, then the target. */
export const trainingColumns = (frame: Frame): ColumnRequest[] => [...inputColumns(frame), { name: frame.target.name }];

export const coordinateCenters = (frame: Frame): number[] => frame.inputs.flatMap((input) => input.center);

export const coordinateScales = (frame: Frame): number[] =>
  frame.inputs.flatMap((input) => input.center.map(() => input.scale));

export const dimension = (frame: Frame): number => coordinateCenters(frame).length;

/** An input with the place of its coordinates among all D. */
export type PlacedInput = Input & { readonly offset: number };

export function placeInputs(frame: Frame): Map<string, PlacedInput> {
  const placed = new Map<string, PlacedInput>();
  let offset = 0;
  for (const input of frame.inputs) {
    placed.set(input.name, { ...input, offset });
    offset += input.center.length;
  }
  return placed;
}

/** Table rows, row-major, each starting with `inputColumns`. */
export interface Cells {
  readonly values: Float64Array;
  readonly width: number;
}

/** The chosen rows' centered coordinates, [chosen, D]. */
export function encodeInputs(frame: Frame, { values, width }: Cells, chosen: Int32Array, into?: Matrix): Matrix {
  const x = into ?? Matrix.zeros(chosen.length, dimension(frame));
  const { data, rowStride } = x;
  frame.inputs.forEach(({ center: [center] }, column) => {
    for (let i = 0; i < chosen.length; i++) data[i * rowStride + column] = values[chosen[i] * width + column] - center;
  });
  return x;
}

export function encodeTargets(frame: Frame, { values, width }: Cells, chosen: Int32Array): Float64Array {
  const y = new Float64Array(chosen.length);
  for (let i = 0; i < y.length; i++) y[i] = values[(chosen[i] + 1) * width - 1] - frame.target.center;
  return y;
}
