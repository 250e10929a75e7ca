import { expect } from "vitest";
import { parseJob } from "../../shared/job/check.ts";
import { boundsSchema } from "../../shared/job/option-schemas.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { absorb, emptyAccumulator } from "../../shared/stream/accumulator.ts";
import { valuesOf } from "../../shared/stream/config.ts";
import { pooledModel } from "../../shared/stream/running-sum.ts";
import { declaredConfig } from "../../training/stream-config.ts";
import { normals, range } from "../support/data.ts";

export function termsOf({ bounds = "x=0:10,y=-2:2", halfLife = undefined, time = undefined, ...options }) {
  const job = parseJob({ target: "y", ...options, ...(options.basis && { bounds }) });
  return declaredConfig({ ...job, bounds: boundsSchema.parse(bounds) }, { halfLife, time });
}

/** Rows of [x, y] about a sine, with noise of variance 0.01. */
export function wave(count, seed, from = 0, to = 10) {
  const [random, normal] = [seededRandom(seed), normals(seed + 1000)];
  return range(count).map(() => {
    const x = from + (to - from) * random();
    return [x, Math.sin(x) + 0.1 * normal()];
  });
}

export const linesOf = (rows) => rows.map((row) => `${row.join(",")}\n`).join("");

/** Absorbs the batches in turn. */
export function accumulate(
  config,
  batches,
  { from = emptyAccumulator(config), values = valuesOf(config.spec), seconds = 0 } = {},
) {
  return batches.reduce(
    (accumulator, rows) =>
      absorb(config, accumulator, { cells: Float64Array.from(rows.flat()), values, seconds }).accumulator,
    from,
  );
}

export const modelOf = (config, accumulators, values = valuesOf(config.spec)) =>
  pooledModel(config, values, new Map(accumulators.map(({ tally: runningSum }, i) => [`node${i}`, runningSum])));

export const eventually = (read) => expect.poll(read, { timeout: 50_000, interval: 25 });
