import type { Matrix } from "../../../../compute/index.ts";
import { partitionAt, widestAxis } from "../../../numerics/blocks.ts";
import { indices } from "../../../numerics/vectors.ts";

const leafRows = 24;

/** A k-d tree over rows that have ranks, which finds the nearest among those below a given rank. */
export class SpatialIndex {
  /** The rows in the tree's order, in which close places are mostly close rows. */
  readonly order: Int32Array;
  readonly #width: number;
  /** In the tree's order, each coordinate times its weight. */
  readonly #points: Float64Array;
  readonly #ranks: Float64Array;
  readonly #weights: readonly number[];
  /** Per node, the corners of its box [2D] and its least rank. Node i has the children 2i and 2i + 1. */
  readonly #boxes: Float64Array;
  readonly #leastRanks: Float64Array;
  // The search under way, and its best rows so far, nearest first.
  readonly #target: Float64Array;
  #below = Infinity;
  #found = 0;
  #best: Int32Array = new Int32Array(0);
  #distances = new Float64Array(0);

  /** Distances are Euclidean once each coordinate is multiplied by its weight. */
  constructor(x: Matrix, weights: readonly number[], ranks = new Float64Array(x.rows)) {
    const nodes = 2 ** (1 + Math.ceil(Math.log2(Math.max(1, x.rows / leafRows))));
    this.order = indices(0, x.rows);
    this.#width = x.cols;
    this.#weights = weights;
    this.#points = new Float64Array(x.rows * x.cols);
    this.#ranks = new Float64Array(x.rows);
    this.#boxes = new Float64Array(2 * nodes * x.cols);
    this.#leastRanks = new Float64Array(nodes);
    this.#target = new Float64Array(x.cols);
    const scales = weights.map((weight) => 1 / weight);
    this.#build(x, scales, ranks, 1, 0, x.rows);
  }

  get bytes(): number {
    return this.order.byteLength + this.#points.byteLength + this.#ranks.byteLength + this.#boxes.byteLength;
  }

  /** Fills `out` with the rows nearest to row i of x, nearest first, and with −1 where there are too few. */
  nearest(x: Matrix, i: number, out: Int32Array, below = Infinity): void {
    for (let d = 0; d < this.#width; d++) this.#target[d] = x.get(i, d) * this.#weights[d];
    if (this.#distances.length !== out.length) this.#distances = new Float64Array(out.length);
    this.#distances.fill(Infinity);
    this.#best = out.fill(-1);
    this.#below = below;
    this.#found = 0;
    if (out.length > 0) this.#search(1, 0, this.order.length);
  }

  #build(x: Matrix, scales: number[], ranks: Float64Array, node: number, start: number, end: number): void {
    const rows = this.order.subarray(start, end);
    if (rows.length > leafRows) {
      const middle = (start + end) >> 1;
      if (x.cols > 0) partitionAt(rows, middle - start, x, widestAxis(x, rows, scales));
      this.#build(x, scales, ranks, 2 * node, start, middle);
      this.#build(x, scales, ranks, 2 * node + 1, middle, end);
    } else {
      for (let place = start; place < end; place++) {
        const row = this.order[place];
        this.#ranks[place] = ranks[row];
        for (let d = 0; d < x.cols; d++) this.#points[place * x.cols + d] = x.get(row, d) * this.#weights[d];
      }
    }
    this.#enclose(node, start, end);
  }

  #enclose(node: number, start: number, end: number): void {
    const width = this.#width;
    let least = Infinity;
    for (let place = start; place < end; place++) least = Math.min(least, this.#ranks[place]);
    this.#leastRanks[node] = least;
    for (let d = 0; d < width; d++) {
      let low = Infinity;
      let high = -Infinity;
      for (let place = start; place < end; place++) {
        const value = this.#points[place * width + d];
        if (value < low) low = value;
        if (value > high) high = value;
      }
      this.#boxes[2 * (node * width + d)] = low;
      this.#boxes[2 * (node * width + d) + 1] = high;
    }
  }

  #search(node: number, start: number, end: number): void {
    if (end - start <= leafRows) {
      this.#scan(start, end);
      return;
    }
    const middle = (start + end) >> 1;
    const left = this.#distanceTo(2 * node);
    const right = this.#distanceTo(2 * node + 1);
    const worst = this.#distances.length - 1;
    if (left <= right && left < this.#distances[worst]) this.#search(2 * node, start, middle);
    if (right < this.#distances[worst]) this.#search(2 * node + 1, middle, end);
    if (left > right && left < this.#distances[worst]) this.#search(2 * node, start, middle);
  }

  /** Squared, and infinite if the node holds no row of a rank that is wanted. */
  #distanceTo(node: number): number {
    if (this.#leastRanks[node] >= this.#below) return Infinity;
    const boxes = this.#boxes;
    const target = this.#target;
    let total = 0;
    for (let d = 0, at = 2 * node * target.length; d < target.length; d++, at += 2) {
      const under = boxes[at] - target[d];
      const over = target[d] - boxes[at + 1];
      if (under > 0) total += under * under;
      else if (over > 0) total += over * over;
    }
    return total;
  }

  #scan(start: number, end: number): void {
    const points = this.#points;
    const target = this.#target;
    const distances = this.#distances;
    const best = this.#best;
    const worst = distances.length - 1;
    for (let place = start; place < end; place++) {
      if (this.#ranks[place] >= this.#below) continue;
      let distance = 0;
      for (let d = 0, at = place * target.length; d < target.length; d++, at++) {
        distance += (points[at] - target[d]) * (points[at] - target[d]);
      }
      if (!(distance < distances[worst])) continue;
      let slot = Math.min(this.#found++, worst);
      for (; slot > 0 && distances[slot - 1] > distance; slot--) {
        distances[slot] = distances[slot - 1];
        best[slot] = best[slot - 1];
      }
      distances[slot] = distance;
      best[slot] = this.order[place];
    }
  }
}
