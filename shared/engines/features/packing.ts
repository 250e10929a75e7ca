import { Matrix, multiply, packLower, triangleLength } from "../../../compute/index.ts";
import { addScaled, indices } from "../../numerics/vectors.ts";
import type { BandMatrix } from "./band.ts";
import { waveOf } from "./fourier.ts";
import { featureMap, footprint } from "./map.ts";
import { type AxisSpec, blockSize, type FeaturesSpec, type GridSpec, stridesOf } from "./spec.ts";

/** Some rows and their features, as a `FeatureMap` fills them. */
export interface FeatureTile {
  readonly x: Matrix;
  readonly values: Matrix;
  readonly places: Int32Array;
}

/** One way to write Σ φ φᵀ as numbers that add. */
export interface Packing {
  readonly length: number;
  /** Starts a pass. Once it has finished, it has added to `packed`. */
  start(packed: Float64Array): { add(tile: FeatureTile): void; finish?(): void };
  unpack(packed: Float64Array, into: BandMatrix): void;
}

export function packingOf(basis: FeaturesSpec): Packing {
  if (basis.kind === "quadrature" || basis.packing === "dense") return triangle(basis.size);
  return basis.packing === "band" ? diagonals(basis) : moments(basis);
}

/** How far below the main diagonal Σ φ φᵀ has entries, rising from 0. */
export function offsetsOf(basis: FeaturesSpec): number[] {
  if (basis.kind === "quadrature" || basis.packing !== "band") return Array.from(indices(0, basis.size));
  const [axes] = basis.blocks;
  const touched = footprint(axes, (d) => axes[d].order + 1);
  return [...new Set(touched.flatMap((a) => touched.map((b) => Math.abs(a - b))))].sort((a, b) => a - b);
}

/** The lower triangle, row by row. */
function triangle(size: number): Packing {
  function addSparse({ values: { data, rows, cols }, places }: FeatureTile, packed: Float64Array): void {
    for (let start = 0; start < rows * cols; start += cols) {
      for (let a = start; a < start + cols; a++) {
        const row = triangleLength(places[a]);
        for (let b = start; b <= a; b++) packed[row + places[b]] += data[a] * data[b];
      }
    }
  }
  return {
    length: triangleLength(size),
    start(packed) {
      let gram: Matrix | undefined;
      return {
        add(tile) {
          if (tile.values.cols < size) return addSparse(tile, packed);
          gram ??= Matrix.zeros(size, size);
          multiply(tile.values.t, tile.values, { into: gram, accumulate: true, only: "lower" });
        },
        finish: () => void (gram && addScaled(packed, packLower(gram))),
      };
    },
    unpack(packed, into) {
      for (let i = 0, at = 0; i < size; i++) for (let j = 0; j <= i; j++) into.add(i, j, packed[at++]);
    },
  };
}

/** Splines overlap only their neighbors: for each feature i, the entries (i, i − offset). */
function diagonals(basis: GridSpec): Packing {
  const offsets = offsetsOf(basis);
  const count = offsets.length;
  return {
    length: basis.size * count,
    start(packed) {
      const slots = new Int32Array(offsets[count - 1] + 1);
      for (const [slot, offset] of offsets.entries()) slots[offset] = slot;
      return {
        add({ values: { data, rows, cols }, places }) {
          for (let start = 0; start < rows * cols; start += cols) {
            for (let a = start; a < start + cols; a++) {
              const row = places[a] * count;
              for (let b = start; b <= a; b++) packed[row + slots[places[a] - places[b]]] += data[a] * data[b];
            }
          }
        },
      };
    },
    unpack(packed, into) {
      for (let i = 0; i < basis.size; i++) {
        for (let slot = 0; slot < count && offsets[slot] <= i; slot++)
          into.add(i, i - offsets[slot], packed[i * count + slot]);
      }
    },
  };
}

/** A product of two waves is a sum of two, so the sums of the waves of up to twice the frequency say it all. */
function moments(basis: GridSpec): Packing {
  const [axes] = basis.blocks;
  const doubled = axes.map((axis) => ({ ...axis, size: 2 * axis.size - 1 }));
  const length = blockSize(doubled);
  return {
    length,
    start(packed) {
      const map = featureMap({ ...basis, size: length, blocks: [doubled] });
      return {
        add({ x }) {
          const waves = Matrix.temporary(x.rows, length);
          map.fill(x, waves, new Int32Array());
          multiply(waves.t, Matrix.temporary(x.rows, 1).fill(1), { into: Matrix.column(packed), accumulate: true });
        },
      };
    },
    unpack(packed, into) {
      const strides = stridesOf(doubled);
      function expand(d: number, row: number, col: number, moment: number, weight: number): void {
        if (d === axes.length) return void into.add(row, col, weight * packed[moment]);
        const { size } = axes[d];
        for (let i = 0; i < size; i++) {
          for (let j = 0; j <= (row === col ? i : size - 1); j++) {
            for (const [wave, share] of productOfWaves(axes[d], i, j)) {
              expand(d + 1, row * size + i, col * size + j, moment + wave * strides[d], weight * share);
            }
          }
        }
      }
      expand(0, 0, 0, 0, 1);
    },
  };
}

/** Wave i times wave j, as the waves at the sum and the difference of their turns, each with its coefficient. */
function productOfWaves({ size }: AxisSpec, i: number, j: number): [wave: number, share: number][] {
  const [a, b] = [waveOf(size, i), waveOf(size, j)];
  const cosine = (turns: number) => Math.max(0, 2 * Math.abs(turns) - 1);
  const [plus, minus] = [a.turns + b.turns, a.turns - b.turns];
  if (a.isSine === b.isSine)
    return [
      [cosine(plus), a.isSine ? -0.5 : 0.5],
      [cosine(minus), 0.5],
    ];
  return [
    [2 * plus, 0.5],
    [2 * Math.abs(minus), Math.sign(minus) * (a.isSine ? 0.5 : -0.5)],
  ];
}
