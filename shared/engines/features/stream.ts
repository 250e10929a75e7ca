import { triangleLength } from "../../../compute/index.ts";
import { assert } from "../../errors.ts";
import { hyperparameters } from "../../hyperparameters.ts";
import { isDeepStrictEqual } from "../../platform.ts";
import type { Spec } from "../../spec.ts";
import type { Streaming } from "../engine.ts";
import { startSpec } from "../start.ts";
import { isInside } from "./map.ts";
import { offsetsOf } from "./packing.ts";
import { asOneRound, isOneRound } from "./posterior.ts";
import { blockSize, type GridSpec, stridesOf } from "./spec.ts";
import { cellWidth } from "./spline.ts";
import { partsOfStatistics, statisticsQuery } from "./statistics.ts";
import { kernelFor } from "./summands.ts";
import { featuresOver, problemOn } from "./train.ts";

export const streaming: Streaming = {
  start: (job, scales) =>
    startSpec(job, {
      frame: scales.frame,
      kernel: kernelFor(job, scales.kernelAt(1).kernel),
      basis: featuresOver(job, scales),
    }),
  window(spec, time) {
    const { basis } = spec;
    if (basis.kind !== "spline") return undefined;
    const [axis, ...others] = basis.blocks.flat().filter(({ coordinate }) => coordinate === time);
    if (!axis || others.length > 0 || axis.size - axis.order < 4) return undefined;
    const [cell, cells] = [cellWidth(axis), axis.size - axis.order];
    const slide = (shift: number): Spec => {
      const ends = { lower: axis.lower + shift, upper: axis.lower + cells * cell + shift };
      const blocks = basis.blocks.map((axes) => axes.map((each) => (each === axis ? { ...axis, ...ends } : each)));
      return { ...spec, basis: { ...basis, blocks, domain: basis.domain.with(time, [ends.lower, ends.upper]) } };
    };
    return { lower: axis.lower, cell, cells, slide };
  },
  carry: (from, kept, to) => (isDeepStrictEqual(from.basis, to.basis) ? kept : slideStatistics(from, to, kept)),
  async relearn({ job, spec: first, isTrained }, { spec, summary, training }, { descend, scalesOf }) {
    // Statistics serve all values, so each search starts afresh, and a poor guess from the first few rows is not kept.
    const near = isTrained ? { ...first, basis: spec.basis } : undefined;
    const total = { query: statisticsQuery(spec), sum: { total: summary, cohort: training.cohort, round: 0 }, near };
    const problem = await problemOn(job, total, scalesOf(job, spec.frame), () => {});
    return hyperparameters.of((await descend({ ...job, steps: job.steps || undefined }, problem)).spec);
  },
  covers: (spec, x, row) => isInside(asOneRound(spec).basis, x, row),
};

/** The same statistics for splines that have slid on. Those still in the window keep their sums, under new numbers. */
function slideStatistics(from: Spec, to: Spec, packed: Float64Array): Float64Array {
  assert(isOneRound(from) && isOneRound(to) && from.basis.kind === "spline" && to.basis.kind === "spline", "splines");
  const places = newPlaces(from.basis, to.basis);
  const [before, after] = [partsOfStatistics(from, packed), partsOfStatistics(to, packed.slice())];
  after.gram.fill(0);
  after.border.fill(0);
  const offsets = offsetsOf(from.basis);
  const isBand = from.basis.packing === "band";
  const at = (i: number, j: number, slot: number) => (isBand ? i * offsets.length + slot : triangleLength(i) + j);
  const { cols } = before.border;
  places.forEach((place, i) => {
    if (place < 0) return;
    after.border.block(place, 0, 1, cols).copyFrom(before.border.block(i, 0, 1, cols));
    for (let slot = 0; offsets[slot] <= i; slot++) {
      const j = i - offsets[slot];
      if (places[j] >= 0) after.gram[at(place, places[j], slot)] = before.gram[at(i, j, slot)];
    }
  });
  return after.packed;
}

/** Each feature's number after the slide, or −1 if it has left. */
function newPlaces(from: GridSpec, to: GridSpec): Int32Array {
  const places = new Int32Array(from.size);
  let start = 0;
  for (const [b, axes] of from.blocks.entries()) {
    const cells = axes.map((axis, d) => Math.round((to.blocks[b][d].lower - axis.lower) / cellWidth(axis)));
    const d = Math.max(0, cells.findIndex(Boolean));
    const [stride, size] = [stridesOf(axes)[d], blockSize(axes)];
    for (let i = 0; i < size; i++) {
      places[start + i] = Math.floor(i / stride) % axes[d].size < cells[d] ? -1 : start + i - cells[d] * stride;
    }
    start += size;
  }
  return places;
}
