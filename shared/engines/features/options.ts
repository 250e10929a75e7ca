import type { Job } from "../../job/job.ts";
import { parseKernel } from "../../kernels/expression.ts";
import { families } from "../../kernels/families.ts";
import { leaves } from "../../kernels/spec.ts";
import { defaultPointCount, limits } from "../../limits.ts";
import { hasClosedSpectrum, maternOrders, sumOfProducts } from "./summands.ts";

export const featureKinds = ["spline", "fourier", "lattice", "quadrature"] as const;
export type FeatureKind = (typeof featureKinds)[number];

export const isFeatureKind = (name: string): name is FeatureKind => featureKinds.some((kind) => kind === name);

/** Whether one summary serves every value of the parameters: one target, under one Gaussian noise level. */
export const takesOneRound = (job: Job): boolean =>
  isFeatureKind(job.basis) &&
  job.likelihood === "gaussian" &&
  !job.noiseColumn &&
  !job.noisePerNode &&
  !job.target.includes(",");

/** Why the job's basis cannot serve its other options, if it cannot. */
export function faultInBasis(job: Job): string | undefined {
  const { basis, method } = job;
  if (!isFeatureKind(basis)) {
    const stray = (["features", "bounds", "margin"] as const).find((key) => job[key] !== undefined);
    return stray && `--${stray} is for --basis ${featureKinds.join(", ")}. Inducing points take --inducing.`;
  }
  if (!["vfe", "dtc", "sor"].includes(method)) {
    return `--method ${method} needs inducing points, for its residual depends on the kernel. --basis ${basis} takes vfe, dtc or sor.`;
  }
  if (job.inducing !== defaultPointCount) return `--basis ${basis} has no inducing points. Size it with --features.`;
  if (job.batchSize !== undefined && takesOneRound(job))
    return `--basis ${basis} reads the rows once, and so has no use for --batch-size.`;
  if (job.margin !== undefined && (basis === "spline" || basis === "quadrature")) {
    return `--margin is for the periodic bases, fourier and lattice. ${basis} needs none.`;
  }
  if (job.geo && basis !== "quadrature")
    return `--basis ${basis} has no grid on the sphere. Leave out --geo, or take quadrature.`;
  return faultInKernel(basis, job.kernel);
}

/** Why the job cannot be private as it asks, if it cannot. */
export function faultInPrivacy(job: Job): string | undefined {
  if (job.epsilon === undefined) {
    const stray = (["delta", "colluders"] as const).find((key) => job[key] !== undefined);
    return stray && `--${stray} goes with --epsilon.`;
  }
  if (job.delta === undefined) return "--epsilon needs --delta, such as 1e-6: well below one over the number of rows.";
  if (!isFeatureKind(job.basis)) {
    return "--epsilon needs a basis that does not depend on the rows. Give --basis quadrature, lattice, fourier or spline.";
  }
  if (!takesOneRound(job))
    return "--epsilon protects one release, which serves one target under one level of Gaussian noise.";
  if (!job.bounds) return "--epsilon needs --bounds for every input and the target. Rows are clipped to them.";
  const checked = (["transform", "geo", "levels"] as const).find((key) => job[key] !== undefined);
  if (checked) return `--epsilon takes plain numbers, since a row that failed the checks of --${checked} would show.`;
  if ((job.features ?? 0) <= limits.privateFeatures) return undefined;
  return `Each feature adds noise under --epsilon, so --features may be ${limits.privateFeatures} at most. A few dozen do best.`;
}

function faultInKernel(basis: FeatureKind, expression: string): string | undefined {
  const tree = parseKernel(expression);
  const names = leaves(tree).map(({ family }) => family);
  if (basis === "quadrature") {
    if (names.length === 1 && hasClosedSpectrum(names[0])) return undefined;
    return "--basis quadrature takes a single rbf or Matérn kernel. For sums and products, take lattice.";
  }
  const summands = sumOfProducts(tree);
  if (!summands) return `--basis ${basis} takes a sum of products. Multiply out the kernel's brackets.`;
  if (summands.some(({ length }) => length > limits.axes))
    return `--basis ${basis} takes products of ${limits.axes} terms at most.`;
  const trend = names.find((family) => family === "linear" || family === "constant");
  if (trend) return `--basis ${basis} cannot take the ${trend} kernel. Give --mean ${trend} instead.`;
  if (basis === "lattice") {
    const moving = names.find((family) => !families[family].stationarity);
    if (moving) return `--basis lattice needs stationary kernels, and ${moving} is none. Take --basis inducing.`;
    if (summands.every((terms) => terms.some(({ family }) => families[family].stationarity === "decaying")))
      return undefined;
    return "--basis lattice needs a kernel that decays. Multiply periodic by one, as in periodic(t) * rbf(t).";
  }
  const other = names.find((family) => !(family in maternOrders));
  return other && `--basis ${basis} needs Matérn kernels, not ${other}. Take matern52, or --basis lattice.`;
}
