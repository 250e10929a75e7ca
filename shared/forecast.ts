import type { Matrix } from "../compute/index.ts";
import type { Component } from "./engines/engine.ts";
import { engineOf } from "./engines/index.ts";
import type { Target } from "./frame.ts";
import type { Latent, Likelihood } from "./likelihoods/likelihood.ts";
import { createLikelihood } from "./likelihoods/spec.ts";
import type { Spec } from "./spec.ts";

/** Predictions of one target, in its own units. */
export class Forecast {
  readonly target: Target;
  readonly likelihood: Likelihood;
  readonly components: readonly Component[];

  static ofEachTarget(spec: Spec, summary: Float64Array): Forecast[] {
    return engineOf(spec)
      .components(spec, summary)
      .map((components, q) => new Forecast(spec, q, components));
  }

  private constructor({ likelihood, frame }: Spec, index: number, components: readonly Component[]) {
    const [{ predictor, stretch }] = components;
    const noise = predictor.noiseAt ? [] : likelihood.values.noise?.map((variance) => variance / stretch ** 2);
    this.target = frame.targets[index];
    this.components = components;
    this.likelihood = createLikelihood({
      frame,
      likelihood: { ...likelihood, values: { ...likelihood.values, noise } },
    });
  }

  /** What the likelihood reads beside each row: the table's own column, or the noise that the model gives there. */
  asideAt(x: Matrix, given: Float64Array | undefined): Float64Array | undefined {
    const [{ predictor, stretch }] = this.components;
    return predictor.noiseAt?.(x).map((noise) => noise / stretch ** 2) ?? given;
  }

  /** x: centered coordinates, [n, D]. `local`: the total of what the nodes' rows say of them. */
  latents(x: Matrix, local?: Float64Array): Latent[] {
    return this.components.map(({ predictor, center, stretch }) => {
      const { mean, variance } = predictor.latent(x, local);
      for (let i = 0; i < x.rows; i++) {
        mean[i] = center + mean[i] / stretch;
        variance[i] /= stretch * stretch;
      }
      return { mean, variance };
    });
  }
}
