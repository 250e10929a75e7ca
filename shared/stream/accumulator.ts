import { z } from "zod";
import { columnOf, encodeInputs, rowsOf } from "../encoding.ts";
import { columnsOfInput, placeInputs, trainingColumns } from "../frame.ts";
import { addScaled, concatenate, indices } from "../numerics/vectors.ts";
import { answerQuery } from "../queries/index.ts";
import { vectorSchema } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import {
  epochAt,
  epochsPerHalfLife,
  queryFor,
  type StreamConfig,
  specAt,
  streamingOf,
  valuesOf,
  weightAfter,
} from "./config.ts";
import { emptyRunningSum, merged, type RunningSum, runningSumSchema } from "./running-sum.ts";

/** All that a node keeps of its readings. Its size does not depend on their number. */
export const accumulatorSchema = z.strictObject({
  tally: runningSumSchema,
  /** Under PITC: the rows of the block that is not yet full, and the running sum without them. */
  open: z.strictObject({ cells: vectorSchema, before: runningSumSchema }).optional(),
});
export type Accumulator = z.infer<typeof accumulatorSchema>;

export const emptyAccumulator = (config: StreamConfig): Accumulator => ({
  tally: emptyRunningSum(config, { values: valuesOf(config.spec), epoch: 0 }),
});

export interface Arrival {
  /** Row-major, holding the frame's `trainingColumns`. NaN is a missing value. */
  readonly cells: Float64Array;
  /** The stream's values as they are now. */
  readonly values: Float64Array;
  /** Since 1970. */
  readonly seconds: number;
}

export interface Absorbed {
  readonly accumulator: Accumulator;
  readonly incomplete: number;
  /** Beyond the bounds, behind the window, or dated in the future. */
  readonly outside: number;
}

/** One mistyped year would otherwise carry the window off, and all that is known with it. */
const mostSecondsAhead = 24 * 3600;
/** Sums of squares stay finite. */
const largestValue = 1e70;
/** By then a reading weighs 1e-12. */
const mostEpochsBehind = 40 * epochsPerHalfLife;

/** Adds readings at O(M²) each, by the very sums of a batch fit. */
export function absorb(config: StreamConfig, { tally: runningSum, open }: Accumulator, arrival: Arrival): Absorbed {
  const blockSize = streamingOf(config.spec).blockRows?.(config.spec);
  const { width } = layoutOf(config);
  const { cells, incomplete } = soundRows(config, arrival);
  let accumulator: Accumulator;
  if (blockSize) {
    const all = concatenate([open?.cells ?? new Float64Array(), cells]);
    const end = all.length - (all.length % (blockSize * width));
    const before = added(config, open?.before ?? runningSum, { ...arrival, cells: all.subarray(0, end) });
    const rest = all.slice(end);
    accumulator = { tally: added(config, before, { ...arrival, cells: rest }), open: { cells: rest, before } };
  } else accumulator = { tally: added(config, runningSum, { ...arrival, cells }) };
  const outside = arrival.cells.length / width - incomplete - (accumulator.tally.readings - runningSum.readings);
  return { accumulator, incomplete, outside };
}

/** How wide a row is, and which of its cells dates it. */
function layoutOf({ spec: { frame }, time }: StreamConfig) {
  const inputs = [...placeInputs(frame).values()];
  const place = inputs.findIndex(({ offset }) => offset === time);
  const clock =
    place < 0 ? undefined : { ...inputs[place], column: inputs.slice(0, place).flatMap(columnsOfInput).length };
  return { width: trainingColumns(frame).length, clock };
}

function soundRows(config: StreamConfig, { cells, seconds }: Arrival): { cells: Float64Array; incomplete: number } {
  const { width, clock } = layoutOf(config);
  const isPlausible = (time: number) =>
    Number.isSafeInteger(epochAt(config, time)) && (clock?.kind !== "time" || time <= seconds + mostSecondsAhead);
  let incomplete = 0;
  const sound = indices(0, cells.length / width).filter((row) => {
    let largest = 0;
    for (let at = row * width; at < (row + 1) * width; at++) largest = Math.max(largest, Math.abs(cells[at]));
    if (Number.isNaN(largest)) incomplete++;
    return largest <= largestValue && (!clock || isPlausible(cells[row * width + clock.column]));
  });
  return { cells: picked(cells, width, sound), incomplete };
}

function added(config: StreamConfig, runningSum: RunningSum, { cells, values, seconds }: Arrival): RunningSum {
  if (cells.length === 0) return runningSum;
  const { width, clock } = layoutOf(config);
  const rows = indices(0, cells.length / width);
  const epochs = clock
    ? columnOf({ values: cells, width }, clock.column, rows).map((time) => epochAt(config, time - clock.center[0]))
    : new Float64Array(rows.length).fill(epochAt(config, seconds));
  const epoch = epochs.reduce((a, b) => Math.max(a, b), runningSum.readings > 0 ? runningSum.epoch : -Infinity);
  const total = merged(config, [runningSum], { values, epoch });
  const spec = specAt(config, total);

  const byAge = new Map<number, number[]>();
  const inside = withinDomain(spec, cells, width, rows);
  for (const row of inside) {
    const age = epoch - epochs[row];
    if (age <= mostEpochsBehind && !byAge.get(age)?.push(row)) byAge.set(age, [row]);
  }
  for (const [age, alike] of byAge)
    addScaled(total.summary, summarized(spec, picked(cells, width, Int32Array.from(alike))), weightAfter(age));
  return { ...total, readings: runningSum.readings + inside.length };
}

function withinDomain(spec: Spec, values: Float64Array, width: number, rows: Int32Array): Int32Array {
  const { covers } = streamingOf(spec);
  if (!covers) return rows;
  const x = encodeInputs(spec.frame, { values, width }, rows);
  return rows.filter((row) => covers(spec, x, row));
}

function summarized(spec: Spec, cells: Float64Array): Float64Array {
  const width = trainingColumns(spec.frame).length;
  const rows = cells.length / width;
  const stored = {
    shard: "",
    rows,
    width,
    // Blocks stay within a segment, so those of PITC are runs of readings.
    segmentRows: streamingOf(spec).blockRows?.(spec) ?? rows,
    missing: new Array<number>(width).fill(0),
    read: (start: number, end: number) => cells.subarray(start * width, end * width),
  };
  return answerQuery(queryFor(spec), stored, { index: 0, count: 1 });
}

function picked(cells: Float64Array, width: number, rows: Int32Array): Float64Array {
  if (rows.length * width === cells.length) return cells;
  return rowsOf({ values: cells, width }, rows);
}
