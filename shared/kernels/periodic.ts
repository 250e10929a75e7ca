import { Matrix } from "../../compute/index.ts";
import type { PlacedInput } from "../frame.ts";
import { coordinatesOf, type KernelFamily, type Values, varianceParameter } from "./kernel.ts";
import { type Embedding, radialKernel } from "./radial.ts";

/** k = variance · exp(−½ Σ_d sin²(π (a_d − b_d) / period_d) / ℓ_d²), so the lengthscales have no unit. */
export const periodic: KernelFamily = {
  parameters: [
    varianceParameter,
    { name: "lengthscale", perInput: true, range: [1e-3, 1e3], start: () => 1 },
    {
      name: "period",
      perInput: true,
      unit: "span",
      range: [1e-3, 1e3],
      start: (_around, input) => input.scale,
      // An error in the period builds up over every cycle that the data span.
      logStep: (period, input) => Math.min(1, period / (2 * Math.PI * input.scale)),
    },
  ],
  stationarity: "lasting",
  create: (values, inputs) => radialKernel({ profile: "rbf", variance: values.variance[0] }, onCircles(values, inputs)),
  reach: ({ lengthscale, period }) => period.map((length, input) => (length * lengthscale[input]) / Math.PI),
};

/** u = (cos φ, sin φ) / 2ℓ with φ = 2πx / period, whose chords are sin(Δφ / 2) / ℓ. */
function onCircles({ lengthscale, period }: Values, inputs: readonly PlacedInput[]): Embedding {
  const coordinates = coordinatesOf(inputs);
  return {
    parameterCount: 2 * inputs.length,
    embed(x) {
      const u = Matrix.temporary(x.rows, 2 * coordinates.length);
      coordinates.forEach(({ column, input }, d) => {
        const frequency = (2 * Math.PI) / period[input];
        const radius = 0.5 / lengthscale[input];
        for (let i = 0; i < x.rows; i++) {
          u.set(i, 2 * d, radius * Math.cos(frequency * x.get(i, column)));
          u.set(i, 2 * d + 1, radius * Math.sin(frequency * x.get(i, column)));
        }
      });
      return u;
    },
    pull(x, u, gradientU, gradient, gradientX) {
      coordinates.forEach(({ column, input }, d) => {
        const frequency = (2 * Math.PI) / period[input];
        for (let i = 0; i < x.rows; i++) {
          const outward = gradientU.get(i, 2 * d) * u.get(i, 2 * d) + gradientU.get(i, 2 * d + 1) * u.get(i, 2 * d + 1);
          const around = gradientU.get(i, 2 * d + 1) * u.get(i, 2 * d) - gradientU.get(i, 2 * d) * u.get(i, 2 * d + 1);
          gradient[input] -= outward;
          gradient[inputs.length + input] -= around * frequency * x.get(i, column);
          gradientX?.set(i, column, gradientX.get(i, column) + around * frequency);
        }
      });
    },
  };
}
