import { Matrix, type Profile } from "../../compute/index.ts";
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

/** rbf, the Matérns and the rational quadratic: a profile of the distance in lengthscales. */
export const stationary = (profile: Profile): KernelFamily => ({
  parameters: [varianceParameter, lengthscaleParameter, ...(profile === "rq" ? [alphaParameter] : [])],
  create: ({ variance, lengthscale, alpha }, inputs) =>
    radialKernel({ profile, variance: variance[0], shape: alpha?.[0] }, inLengthscales(lengthscale, inputs)),
  reach: ({ lengthscale }) => lengthscale,
});

/** u = x / ℓ */
function inLengthscales(lengthscales: readonly number[], inputs: readonly PlacedInput[]): Embedding {
  const coordinates = coordinatesOf(inputs);
  return {
    parameterCount: inputs.length,
    embed(x) {
      const u = Matrix.temporary(x.rows, coordinates.length);
      coordinates.forEach(({ column, input }, d) => {
        const inverse = 1 / lengthscales[input];
        for (let i = 0; i < x.rows; i++) u.set(i, d, x.get(i, column) * inverse);
      });
      return u;
    },
    pull(x, u, gradientU, gradient, gradientX) {
      coordinates.forEach(({ column, input }, d) => {
        let total = 0;
        for (let i = 0; i < x.rows; i++) total += gradientU.get(i, d) * u.get(i, d);
        gradient[input] -= total;
        gradientX?.block(0, column, x.rows, 1).addScaled(gradientU.block(0, d, x.rows, 1), 1 / lengthscales[input]);
      });
    },
  };
}
