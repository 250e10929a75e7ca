import type { LatentFunction } from "../shared/description.ts";
import { engineOf } from "../shared/engines/index.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { formatKernel } from "../shared/kernels/format.ts";
import { typicalNoise } from "../shared/likelihoods/spec.ts";
import { formatPrivacy } from "../shared/text.ts";
import type { Description } from "./description.ts";
import { standaloneOf } from "./standalone.ts";

// shared/description.ts says what each key holds. All values are in the data's own units.

export const privacyOf = ({ job: { epsilon, delta } }: ModelData): Description["privacy"] =>
  epsilon === undefined || delta === undefined ? undefined : { epsilon, delta };

export function privacyInWords(model: ModelData): string {
  const privacy = privacyOf(model);
  return privacy ? formatPrivacy(privacy) : "none (no ε or δ)";
}

/** The job and what was learned. */
export function outlineOf({ job, spec, training, auto }: ModelData) {
  const { frame, likelihood } = spec;
  const { inducing = [], features, experts } = engineOf(spec).outline?.(spec) ?? {};
  const { objective, rows, converged, cohort, holdout, validation, curve } = training;
  return {
    job,
    target: frame.targets.map(({ name }) => name).join(","),
    labels: frame.targets[0].levels,
    inputs: frame.inputs,
    method: spec.method,
    kernel: formatKernel(spec.kernel),
    kernelTerms: spec.kernel,
    likelihood,
    noise: likelihood.values.noise && typicalNoise(spec),
    experts,
    holdout,
    validation,
    ...(auto && { auto }),
    objective,
    rows,
    steps: curve.length,
    converged,
    cohort,
    inducing,
    features,
  };
}

/** With all that another language needs in order to predict. docs/formats.md has the formulas. */
export function describe(model: ModelData): Omit<Description, "sha256"> {
  const { spec, summary } = model;
  const outline = outlineOf(model);
  const [first, ...others] = engineOf(spec)
    .components(spec, summary)
    .flat()
    .map(({ predictor, center, stretch }) => ({
      ...(predictor.describe?.(center, stretch) ?? {
        kernelTerms: spec.kernel,
        mean: { kind: spec.mean, coefficients: [] },
      }),
      noise: outline.noise && outline.noise / stretch ** 2,
    }));
  const whole = { ...outline, privacy: privacyOf(model), ...first, others };
  const standalone = standaloneOf(model);
  if (!standalone) return whole;
  // A program that read the global part would predict far worse than gaussip does, and never know.
  const withoutPosterior = <Latent extends LatentFunction>(latent: Latent) => ({ ...latent, posterior: undefined });
  return { ...withoutPosterior(whole), others: others.map(withoutPosterior), standalone: describe(standalone) };
}
