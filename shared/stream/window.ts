import { triangleLength } from "../../compute/index.ts";
import { assert } from "../errors.ts";
import { offsetsOf } from "../features/packing.ts";
import type { FeatureSpec } from "../features/posterior.ts";
import { blockSize, type GridSpec, stridesOf } from "../features/spec.ts";
import { cellWidth } from "../features/spline.ts";
import { partsOfStatistics } from "../features/statistics.ts";
import { dimension } from "../frame.ts";
import type { Spec } from "../spec.ts";

/** The stretch of one coordinate that a basis covers, and the steps in which it can move. */
export interface Window {
  readonly lower: number;
  readonly width: number;
  readonly stride: number;
}

const stridesPerWindow = 16;

/** Undefined for a basis that cannot slide along the coordinate. */
export function windowOf({ basis, frame }: Spec, time: number): Window | undefined {
  if (basis.kind === "inducing") {
    const count = dimension(frame);
    const times = [...new Set(basis.points.filter((_, i) => i % count === time))].sort((a, b) => a - b);
    if (times.length < 4) return undefined;
    const gap = (times[times.length - 1] - times[0]) / (times.length - 1);
    return { lower: times[0] - gap / 2, ...inStepsOf(gap, times.length) };
  }
  const axes = basis.kind === "spline" ? basis.blocks.flat().filter(({ coordinate }) => coordinate === time) : [];
  if (axes.length !== 1 || axes[0].size - axes[0].order < 4) return undefined;
  return { lower: axes[0].lower, ...inStepsOf(cellWidth(axes[0]), axes[0].size - axes[0].order) };
}

const inStepsOf = (cell: number, cells: number) => ({
  width: cells * cell,
  stride: Math.max(1, Math.round(cells / stridesPerWindow)) * cell,
});

/** Moves the basis by whole strides, until it ends one to two strides after `now`. */
export function slidTo(spec: Spec, time: number, now: number): Spec {
  const { basis, frame } = spec;
  const window = windowOf(spec, time);
  assert(window && basis.kind !== "quadrature", "a basis that can slide");
  const { lower, width, stride } = window;
  const shift = stride * Math.ceil((now + stride - lower - width) / stride);
  if (basis.kind === "inducing") {
    // A point that falls off the old end comes back at the new. The rest stay, and lose nothing that they know.
    const count = dimension(frame);
    const wrapped = (t: number) => t + width * Math.ceil((lower + shift - t) / width);
    return { ...spec, basis: { ...basis, points: basis.points.map((z, i) => (i % count === time ? wrapped(z) : z)) } };
  }
  const ends = { lower: lower + shift, upper: lower + width + shift };
  const blocks = basis.blocks.map((axes) =>
    axes.map((axis) => (axis.coordinate === time ? { ...axis, ...ends } : axis)),
  );
  return { ...spec, basis: { ...basis, blocks, domain: basis.domain.with(time, [ends.lower, ends.upper]) } };
}

/** The same statistics for splines that have slid on. Those still in the window keep their sums, under new numbers. */
export function slideStatistics(from: FeatureSpec, to: FeatureSpec, packed: Float64Array): Float64Array {
  assert(from.basis.kind === "spline" && to.basis.kind === "spline", "splines");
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
