import { Matrix, packLower, unpackSymmetric, withTemporaries } from "../../compute/index.ts";
import type { Kernel } from "./kernel.ts";

/** `within` for any kernel, from its `linearize` on one set at a time. */
export const setBySet =
  (linearize: Kernel["linearize"]): Kernel["within"] =>
  (x, { count, size, members }, out) => {
    function eachSet(use: (set: number, square: Matrix, pull: ReturnType<typeof linearize>) => void): void {
      for (let set = 0; set < count; set++) {
        withTemporaries(() => {
          const points = Matrix.temporary(size, x.cols);
          for (let j = 0; j < size; j++) {
            const row = Math.max(0, members[set * size + j]);
            for (let d = 0; d < x.cols; d++) points.set(j, d, x.get(row, d));
          }
          const square = Matrix.temporary(size, size);
          use(set, square, linearize(points, points, square));
        });
      }
    }

    eachSet((set, square) => packLower(square, out.row(set)));
    return (weight, gradient) =>
      eachSet((set, _square, pull) => {
        // An entry off the diagonal is stored once, and stands twice in the square.
        const halves = unpackSymmetric(weight.row(set), size, Matrix.temporary(size, size)).scale(0.5);
        for (let j = 0; j < size; j++) halves.set(j, j, 2 * halves.get(j, j));
        pull(halves, gradient, Matrix.temporary(size, x.cols).fill(0));
      });
  };
