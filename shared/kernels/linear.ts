import {
  innerProduct,
  Matrix,
  multiply,
  packLower,
  rowDots,
  unpackSymmetric,
  withTemporaries,
} from "../../compute/index.ts";
import { coordinatesOf, type Kernel, type KernelFamily, type KernelPullback } from "./kernel.ts";

/** k = Σ_d variance_d (a_d − origin_d)(b_d − origin_d) */
export const linear: KernelFamily = {
  parameters: [
    {
      name: "variance",
      perInput: true,
      range: [1e-8, 1e6],
      start: (around, input) => around.variance / (around.inputCount * input.scale ** 2),
    },
    { name: "origin", perInput: true, unit: "position", start: (_around, input) => input.center[0] },
  ],
  create({ variance, origin }, inputs) {
    const coordinates = coordinatesOf(inputs);

    /** u = √variance (x − origin), so that k = uᵀu′. */
    function embed(x: Matrix): Matrix {
      const u = Matrix.temporary(x.rows, coordinates.length);
      coordinates.forEach(({ column, input }, d) => {
        // An input of several coordinates keeps its origin at their means.
        const { center } = inputs[input];
        const shift = center.length === 1 ? center[0] - origin[input] : 0;
        for (let i = 0; i < x.rows; i++) u.set(i, d, Math.sqrt(variance[input]) * (x.get(i, column) + shift));
      });
      return u;
    }
    const columnOf = (matrix: Matrix, d: number) => matrix.block(0, d, matrix.rows, 1);

    function linearize(a: Matrix, b: Matrix, out: Matrix): KernelPullback {
      const [ua, ub] = [embed(a), embed(b)];
      multiply(ua, ub.t, { into: out });
      return (weight, gradient, gradientB) => {
        const gradientUb = multiply(weight.t, ua);
        coordinates.forEach(({ column, input }, d) => {
          gradient[input] += innerProduct(columnOf(gradientUb, d), columnOf(ub, d));
          columnOf(gradientB, column).addScaled(columnOf(gradientUb, d), Math.sqrt(variance[input]));
        });
      };
    }

    return {
      parameterCount: inputs.length,
      cross: (a, b, out) => void multiply(embed(a), embed(b).t, { into: out }),
      linearize,
      within: setBySet(linearize),
      diagonal(x) {
        const u = embed(x);
        return rowDots(u, u);
      },
      addDiagonalGradient(x, weight, gradient) {
        const u = embed(x);
        coordinates.forEach(({ input }, d) => {
          for (let i = 0; i < x.rows; i++) gradient[input] += weight[i] * u.get(i, d) ** 2;
        });
      },
    };
  },
};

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
