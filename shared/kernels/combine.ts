import { Matrix } from "../../compute/index.ts";
import type { Kernel } from "./kernel.ts";

/** How two kernels' values are joined, entry by entry. */
interface Operator {
  /** value ← value ∘ other */
  join(value: Matrix, other: Matrix): Matrix;
  /** ∂F/∂(one operand), given ∂F/∂(the result) and the other operand. */
  share(weight: Matrix, other: Matrix): Matrix;
}

const like = (matrix: Matrix) => Matrix.temporary(matrix.rows, matrix.cols);

function combine({ join, share }: Operator, left: Kernel, right: Kernel): Kernel {
  /** Joins what `fill` makes of each operand in `out`, and sends each its share on the way back. */
  function linearized<Rest extends unknown[]>(
    out: Matrix,
    fill: (operand: Kernel, value: Matrix) => (weight: Matrix, gradient: Float64Array, ...rest: Rest) => void,
  ) {
    const [leftValue, rightValue] = [like(out), like(out)];
    const [pullLeft, pullRight] = [fill(left, leftValue), fill(right, rightValue)];
    join(out.copyFrom(leftValue), rightValue);
    return (weight: Matrix, gradient: Float64Array, ...rest: Rest) => {
      pullLeft(share(weight, rightValue), gradient, ...rest);
      pullRight(share(weight, leftValue), gradient.subarray(left.parameterCount), ...rest);
    };
  }
  const diagonalOf = (operand: Kernel, x: Matrix) => Matrix.column(operand.diagonal(x));

  return {
    parameterCount: left.parameterCount + right.parameterCount,
    cross(a, b, out) {
      const other = like(out);
      left.cross(a, b, out);
      right.cross(a, b, other);
      join(out, other);
    },
    linearize: (a, b, out) => linearized(out, (operand, value) => operand.linearize(a, b, value)),
    within: (x, sets, out) => linearized(out, (operand, value) => operand.within(x, sets, value)),
    diagonal: (x) => join(diagonalOf(left, x), diagonalOf(right, x)).data,
    addDiagonalGradient(x, weight, gradient) {
      const beside = (other: Kernel) => share(Matrix.column(weight), diagonalOf(other, x)).toArray();
      left.addDiagonalGradient(x, beside(right), gradient);
      right.addDiagonalGradient(x, beside(left), gradient.subarray(left.parameterCount));
    },
  };
}

const operators: Record<"+" | "*", Operator> = {
  "+": { join: (value, other) => value.addScaled(other), share: (weight) => weight },
  "*": {
    join: (value, other) => value.multiplyElements(other),
    share: (weight, other) => like(weight).copyFrom(weight).multiplyElements(other),
  },
};

export const combineKernels = (operator: "+" | "*", operands: readonly Kernel[]): Kernel =>
  operands.reduce((left, right) => combine(operators[operator], left, right));
