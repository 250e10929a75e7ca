import { type LikelihoodFamily, noiseParameter } from "./likelihood.ts";
import { numericLikelihood } from "./numeric.ts";
import { betaCdf, digamma, logGamma } from "./special.ts";

/** y = f + √noise · t, whose heavy tails let wild values pass. Over 2 degrees of freedom keep the variance finite. */
export const studentT: LikelihoodFamily = {
  parameters: [
    // Wild values inflate the target's variance, so the floor lies far below the Gaussian's.
    {
      ...noiseParameter,
      bounds: (start, variance) => [Math.min(start, 1e-12 * variance), Math.max(start, 100 * variance)],
    },
    { name: "freedom", start: () => [4], bounds: () => [2.1, 200] },
  ],
  create({ values }) {
    const [[noise], [freedom]] = [values.noise, values.freedom];
    const spread = freedom * noise;
    const power = (freedom + 1) / 2;
    const logPeak = logGamma(power) - logGamma(freedom / 2) - 0.5 * Math.log(Math.PI * spread);
    const peakSlope = digamma(power) - digamma(freedom / 2);
    return numericLikelihood(
      "real",
      (y) => ({
        log: (f) => logPeak - power * Math.log1p((y - f) ** 2 / spread),
        slope: (f) => (2 * power * (y - f)) / (spread + (y - f) ** 2),
        addGradient(f, weight, gradient) {
          const ratio = (y - f) ** 2 / spread;
          const spreadSlope = (power * ratio) / (1 + ratio) - 0.5;
          gradient[0] += weight * spreadSlope;
          gradient[1] += weight * (spreadSlope + 0.5 * freedom * (peakSlope - Math.log1p(ratio)));
        },
        guess: { target: y, weight: 1 / noise },
      }),
      (f) => ({
        mean: f,
        variance: spread / (freedom - 2),
        cdf: (y) => 0.5 + 0.5 * Math.sign(y - f) * betaCdf(0.5, freedom / 2, (y - f) ** 2 / (spread + (y - f) ** 2)),
      }),
    );
  },
};
