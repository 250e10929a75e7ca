import type { Matrix } from "../compute/index.ts";
import { isOneRound } from "./features/posterior.ts";
import { FeaturePredictor } from "./features/predictor.ts";
import { type Target, targetScale } from "./frame.ts";
import { latentSpecs } from "./latents.ts";
import type { Latent, Likelihood } from "./likelihoods/likelihood.ts";
import { createLikelihood } from "./likelihoods/spec.ts";
import type { Correction } from "./local/correction.ts";
import { gatedNoise } from "./local/experts.ts";
import { sharpen } from "./local/sharpen.ts";
import { Predictor } from "./predictor.ts";
import type { Spec } from "./spec.ts";
import { packSummary, summaryOfTarget, unpackSummaries } from "./summary.ts";

/** One latent function of one target, as a model of its own. It is `stretch` times the function, less `center`. */
export interface Component {
  readonly spec: Spec;
  readonly summary: Float64Array;
  readonly center: number;
  readonly stretch: number;
}

/** [targets][latent functions]. One or the other has length 1. */
export function componentsOf(spec: Spec, packed: Float64Array): Component[][] {
  const { frame } = spec;
  if (isOneRound(spec)) {
    const [target] = frame.targets;
    const centered = { ...spec, frame: { ...frame, targets: [{ ...target, center: 0 }] } };
    return [[{ spec: centered, summary: packed, center: target.center, stretch: 1 }]];
  }
  const summaries = unpackSummaries(spec, packed);
  return frame.targets.map((target, q) =>
    latentSpecs(spec).map((latent, j) => ({
      spec: {
        ...latent,
        frame: { ...frame, targets: [{ ...target, center: 0, scale: targetScale(frame) }] },
        likelihood: { kind: "gaussian", values: { noise: [1] } },
      },
      summary: packSummary(summaryOfTarget(summaries[j], frame.targets.length, q)),
      center: j === 0 ? target.center : 0,
      stretch: targetScale(frame) / target.scale,
    })),
  );
}

export type AnyPredictor = Predictor | FeaturePredictor;

const predictorOf = ({ spec, summary }: Pick<Component, "spec" | "summary">): AnyPredictor =>
  isOneRound(spec) ? new FeaturePredictor(spec, summary) : new Predictor(spec, summary);

/** Predictions of one target, in its own units. */
export class Forecast {
  readonly #index: number;
  readonly target: Target;
  readonly likelihood: Likelihood;
  readonly components: readonly (Component & { readonly predictor: AnyPredictor })[];

  static ofEachTarget(spec: Spec, packed: Float64Array): Forecast[] {
    return componentsOf(spec, packed).map((components, q) => new Forecast(spec, q, components));
  }

  private constructor({ likelihood, frame, experts }: Spec, index: number, components: readonly Component[]) {
    this.#index = index;
    this.target = frame.targets[index];
    this.components = components.map((part) => ({ ...part, predictor: predictorOf(part) }));
    const noise = experts ? [] : likelihood.values.noise?.map((variance) => variance / components[0].stretch ** 2);
    this.likelihood = createLikelihood({
      frame,
      likelihood: { ...likelihood, values: { ...likelihood.values, noise } },
    });
  }

  /** What the likelihood reads beside each row: the table's own column, or the noise that the experts' gates give. */
  asideAt(x: Matrix, given: Float64Array | undefined): Float64Array | undefined {
    const [{ spec, stretch }] = this.components;
    return spec.experts ? gatedNoise(spec, spec.experts, x).map((noise) => noise / stretch ** 2) : given;
  }

  /** x: centered coordinates, [n, D]. With the nodes' evidence on them, their rows sharpen the global part. */
  latents(x: Matrix, correction?: Correction): Latent[] {
    return this.components.map(({ predictor, center, stretch }) => {
      const { mean, variance } =
        correction && predictor instanceof Predictor
          ? sharpen(predictor, x, correction, this.#index)
          : predictor.latent(x);
      for (let i = 0; i < x.rows; i++) {
        mean[i] = center + mean[i] / stretch;
        variance[i] /= stretch * stretch;
      }
      return { mean, variance };
    });
  }
}
