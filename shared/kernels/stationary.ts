import { Matrix, type Profile, rowDots } from "../../compute/index.ts";
import type { PlacedInput } from "../frame.ts";
import { coordinatesOf, type KernelFamily, type Parameter, varianceParameter } from "./kernel.ts";
import { type Embedding, radialKernel } from "./radial.ts";

const lengthscaleParameter: Parameter = {
  name: "lengthscale",
  perInput: true,
  unit: "span",
  range: [1e-5, 1e4],
  start: (around, input) => around.reach * input.scale,
};

const alphaParameter: Parameter = { name: "alpha", range: [1e-3, 1e4], start: () => 1 };

/** The variance times a profile of r, the distance in lengthscales. The compute core evaluates the profiles. */
const decaying = (profile: Profile): KernelFamily => ({
  parameters: [varianceParameter, lengthscaleParameter, ...(profile === "rq" ? [alphaParameter] : [])],
  stationarity: "decaying",
  create: ({ variance, lengthscale, alpha }, inputs) =>
    radialKernel({ profile, variance: variance[0], shape: alpha?.[0] }, inLengthscales(lengthscale, inputs)),
  reach: ({ lengthscale }) => lengthscale,
});

/** exp(−r²/2) */
export const rbf = decaying("rbf");

/** exp(−r) */
export const matern12 = decaying("matern12");

/** (1 + √3 r) exp(−√3 r) */
export const matern32 = decaying("matern32");

/** (1 + √5 r + 5r²/3) exp(−√5 r) */
export const matern52 = decaying("matern52");

/** (1 + r²/2α)^(−α) */
export const rq = decaying("rq");

/** k = variance: a stationary kernel that looks at no input. */
export const constant: KernelFamily = {
  parameters: [varianceParameter],
  stationarity: "lasting",
  create: ({ variance }) => rbf.create({ variance, lengthscale: [] }, []),
};

/** u = x / ℓ */
function inLengthscales(lengthscales: readonly number[], inputs: readonly PlacedInput[]): Embedding {
  const coordinates = coordinatesOf(inputs);
  const columns = Int32Array.from(coordinates, ({ column }) => column);
  const inverses = Float64Array.from(coordinates, ({ input }) => 1 / lengthscales[input]);
  return {
    parameterCount: inputs.length,
    embed: (x) => scaledColumns(x, columns, inverses),
    pull(x, u, gradientU, gradient, gradientX) {
      const ofLogScale = rowDots(gradientU.t, u.t);
      coordinates.forEach(({ column, input }, d) => {
        gradient[input] -= ofLogScale[d];
        gradientX?.block(0, column, x.rows, 1).addScaled(gradientU.block(0, d, x.rows, 1), inverses[d]);
      });
    },
  };
}

/** u[:, d] = factors[d] · x[:, columns[d]], as a temporary. */
function scaledColumns(
  { data, rows, rowStride, colStride }: Matrix,
  columns: Int32Array,
  factors: Float64Array,
): Matrix {
  const u = Matrix.temporary(rows, columns.length);
  const { data: scaled, cols } = u;
  for (let d = 0; d < cols; d++) {
    const [start, factor] = [columns[d] * colStride, factors[d]];
    for (let i = 0; i < rows; i++) scaled[i * cols + d] = factor * data[start + i * rowStride];
  }
  return u;
}
