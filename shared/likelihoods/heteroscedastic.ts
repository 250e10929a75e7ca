import { targetScale } from "../frame.ts";
import { type KernelSpec, slotsOf } from "../kernels/spec.ts";
import { type Latent, type LikelihoodFamily, noiseParameter } from "./likelihood.ts";
import { lossesOf, lossNames, Mixture, outputNames, outputsOf } from "./mixture.ts";
import { tabulate } from "./pointwise.ts";
import { logIntegral, normalGrid } from "./quadrature.ts";
import { normalCdf } from "./special.ts";

/** y ~ N(f, noise · eᵍ), where g is a second process with its own values of the same kernel expression. */
export const heteroscedastic: LikelihoodFamily = {
  parameters: [
    { name: "noise", start: noiseParameter.start }, // g's mean does the learning
    {
      name: "secondKernel",
      start: ({ kernel, frame }) => slotsOf(scaled(kernel, targetScale(frame) ** -2)).map(({ value }) => value),
      bounds: (start) => [1e-4 * start, 1e3 * start],
    },
  ],
  latentCount: () => 2,
  create({ values }) {
    const [noise] = values.noise;

    function mixtureOf([f, g]: readonly Latent[], row: number): Mixture {
      const mean = f.mean[row];
      const parts = normalGrid(g.mean[row], g.variance[row], 1).map(({ at, weight }) => {
        const variance = f.variance[row] + noise * Math.exp(at);
        return { weight, outcome: { mean, variance, cdf: (y: number) => normalCdf((y - mean) / Math.sqrt(variance)) } };
      });
      return new Mixture(parts, "real");
    }

    function logDensity([f, g]: readonly Latent[], row: number, y: number): number {
      const logJoint = (z: number) => {
        const variance = f.variance[row] + noise * Math.exp(g.mean[row] + z * Math.sqrt(g.variance[row]));
        return -0.5 * (z * z + Math.log(variance) + (y - f.mean[row]) ** 2 / variance);
      };
      const cuts = Array.from({ length: 25 }, (_, i) => 2 * i - 8); // An outlier puts the mass far up.
      return logIntegral(logJoint, cuts) - Math.log(2 * Math.PI);
    }

    return {
      firstPseudoObservations: ({ y }) => [
        { targets: y.toArray(), weights: new Float64Array(y.rows).fill(1 / noise) },
        { targets: new Float64Array(y.rows).fill(1), weights: new Float64Array(y.rows).fill(0.5) },
      ],
      expect({ y }, [f, g]) {
        const precision = g.mean.map((center, i) => Math.exp(g.variance[i] / 2 - center) / noise);
        const error = f.mean.map((center, i) => y.get(i, 0) - center);
        const square = error.map((value, i) => precision[i] * (value * value + f.variance[i]));
        return {
          total:
            -0.5 * square.reduce((total, value, i) => total + Math.log(2 * Math.PI * noise) + g.mean[i] + value, 0),
          slopes: [
            { mean: error.map((value, i) => value * precision[i]), variance: precision.map((value) => -value / 2) },
            { mean: square.map((value) => (value - 1) / 2), variance: square.map((value) => -value / 4) },
          ],
        };
      },
      predict: (latents) => ({
        ...tabulate(outputNames, latents[0].mean.length, (row) => outputsOf(mixtureOf(latents, row))),
        sd_latent: latents[0].variance.map(Math.sqrt),
      }),
      losses: (latents, targets) =>
        tabulate(lossNames, targets.length, (row) =>
          lossesOf(mixtureOf(latents, row), targets[row], logDensity(latents, row, targets[row])),
        ),
    };
  },
};

function scaled(kernel: KernelSpec, factor: number): KernelSpec {
  if (!("operator" in kernel))
    return { ...kernel, values: { ...kernel.values, variance: kernel.values.variance.map((v) => v * factor) } };
  const operands = kernel.operands.map((operand, i) =>
    kernel.operator === "+" || i === 0 ? scaled(operand, factor) : operand,
  );
  return { ...kernel, operands };
}
