import {
  addRadialGradient,
  addSetDistanceGradient,
  innerProduct,
  Matrix,
  type RadialSpec,
  radial,
  setDistances,
} from "../../compute/index.ts";
import { sum } from "../numerics/vectors.ts";
import type { Kernel } from "./kernel.ts";

/** A map u(x) into a space where the kernel depends on distance alone. */
export interface Embedding {
  readonly parameterCount: number;
  embed(x: Matrix): Matrix;
  /** Carries ∂F/∂u back to the embedding's log parameters and, if asked, to x. */
  pull(x: Matrix, u: Matrix, gradientU: Matrix, gradient: Float64Array, gradientX?: Matrix): void;
}

/** k(a, b) = variance · f(‖u(a) − u(b)‖²), with θ = (variance, the embedding's, the shape if any). */
export function radialKernel(form: RadialSpec, embedding: Embedding): Kernel {
  const hasShape = form.shape !== undefined;
  const shapeIndex = 1 + embedding.parameterCount;
  return {
    parameterCount: shapeIndex + Number(hasShape),
    cross: (a, b, out) => radial(form, embedding.embed(a), embedding.embed(b), { out }),
    linearize(a, b, out) {
      const [ua, ub] = [embedding.embed(a), embedding.embed(b)];
      // rbf's slope is −½ its value, and needs no matrix of its own.
      const slope = form.profile === "rbf" ? undefined : Matrix.temporary(a.rows, b.rows);
      const shapeSlope = hasShape ? Matrix.temporary(a.rows, b.rows) : undefined;
      radial(form, ua, ub, { out, slope, shapeSlope });
      return (weight, gradient, gradientB) => {
        const [gradientUa, gradientUb] = [ua, ub].map((u) => Matrix.temporary(u.rows, u.cols).fill(0));
        gradient[0] += addRadialGradient(ua, ub, { weight, slope: slope ?? out, value: out }, gradientUa, gradientUb);
        if (!slope) for (const gradientU of [gradientUa, gradientUb]) gradientU.scale(-0.5);
        embedding.pull(a, ua, gradientUa, gradient.subarray(1));
        embedding.pull(b, ub, gradientUb, gradient.subarray(1), gradientB);
        if (shapeSlope) gradient[shapeIndex] += innerProduct(weight, shapeSlope);
      };
    },
    within(x, sets, out) {
      const like = () => Matrix.temporary(out.rows, out.cols);
      const flat = ({ data }: Matrix) => Matrix.of(data, 1, out.rows * out.cols);
      const u = embedding.embed(x);
      const [distances, slope, shapeSlope] = [setDistances(sets, u, like()), like(), hasShape ? like() : undefined];
      const outputs = { out: flat(out), slope: flat(slope), shapeSlope: shapeSlope && flat(shapeSlope) };
      radial(form, Matrix.zeros(1, 1), flat(distances).t, outputs);
      return (weight, gradient) => {
        const gradientU = Matrix.temporary(u.rows, u.cols).fill(0);
        gradient[0] += innerProduct(weight, out);
        addSetDistanceGradient(sets, u, distances.copyFrom(weight).multiplyElements(slope), gradientU);
        embedding.pull(x, u, gradientU, gradient.subarray(1));
        if (shapeSlope) gradient[shapeIndex] += innerProduct(weight, shapeSlope);
      };
    },
    diagonal: (x) => new Float64Array(x.rows).fill(form.variance),
    addDiagonalGradient(_x, weight, gradient) {
      gradient[0] += form.variance * sum(weight);
    },
  };
}
