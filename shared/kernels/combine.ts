import { Matrix } from "../../compute/index.ts";
import { addScaled, sum } from "../numerics/vectors.ts";
import type { Kernel } from "./kernel.ts";

const like = (matrix: Matrix) => Matrix.temporary(matrix.rows, matrix.cols);
const times = (left: Float64Array, right: Float64Array) => left.map((value, i) => value * right[i]);
const parameterCount = (...kernels: Kernel[]) => sum(kernels.map((kernel) => kernel.parameterCount));

export const add = (left: Kernel, right: Kernel): Kernel => ({
  parameterCount: parameterCount(left, right),
  cross(a, b, out) {
    const other = like(out);
    left.cross(a, b, out);
    right.cross(a, b, other);
    out.addScaled(other);
  },
  linearize(a, b, out) {
    const [leftValue, rightValue] = [like(out), like(out)];
    const pullLeft = left.linearize(a, b, leftValue);
    const pullRight = right.linearize(a, b, rightValue);
    out.copyFrom(leftValue).addScaled(rightValue);
    return (weight, gradient, gradientB) => {
      pullLeft(weight, gradient, gradientB);
      pullRight(weight, gradient.subarray(left.parameterCount), gradientB);
    };
  },
  within(x, sets, out) {
    const [leftValue, rightValue] = [like(out), like(out)];
    const pullLeft = left.within(x, sets, leftValue);
    const pullRight = right.within(x, sets, rightValue);
    out.copyFrom(leftValue).addScaled(rightValue);
    return (weight, gradient) => {
      pullLeft(weight, gradient);
      pullRight(weight, gradient.subarray(left.parameterCount));
    };
  },
  diagonal: (x) => addScaled(left.diagonal(x), right.diagonal(x)),
  addDiagonalGradient(x, weight, gradient) {
    left.addDiagonalGradient(x, weight, gradient);
    right.addDiagonalGradient(x, weight, gradient.subarray(left.parameterCount));
  },
});

export const product = (left: Kernel, right: Kernel): Kernel => ({
  parameterCount: parameterCount(left, right),
  cross(a, b, out) {
    const other = like(out);
    left.cross(a, b, out);
    right.cross(a, b, other);
    out.multiplyElements(other);
  },
  linearize(a, b, out) {
    const [leftValue, rightValue] = [like(out), like(out)];
    const pullLeft = left.linearize(a, b, leftValue);
    const pullRight = right.linearize(a, b, rightValue);
    out.copyFrom(leftValue).multiplyElements(rightValue);
    return (weight, gradient, gradientB) => {
      const share = like(weight);
      pullLeft(share.copyFrom(weight).multiplyElements(rightValue), gradient, gradientB);
      pullRight(share.copyFrom(weight).multiplyElements(leftValue), gradient.subarray(left.parameterCount), gradientB);
    };
  },
  within(x, sets, out) {
    const [leftValue, rightValue] = [like(out), like(out)];
    const pullLeft = left.within(x, sets, leftValue);
    const pullRight = right.within(x, sets, rightValue);
    out.copyFrom(leftValue).multiplyElements(rightValue);
    return (weight, gradient) => {
      const share = like(weight);
      pullLeft(share.copyFrom(weight).multiplyElements(rightValue), gradient);
      pullRight(share.copyFrom(weight).multiplyElements(leftValue), gradient.subarray(left.parameterCount));
    };
  },
  diagonal: (x) => times(left.diagonal(x), right.diagonal(x)),
  addDiagonalGradient(x, weight, gradient) {
    left.addDiagonalGradient(x, times(weight, right.diagonal(x)), gradient);
    right.addDiagonalGradient(x, times(weight, left.diagonal(x)), gradient.subarray(left.parameterCount));
  },
});
