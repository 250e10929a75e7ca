import { assert, inputError } from "../../errors.ts";
import { dimension, type Frame } from "../../frame.ts";
import type { Job } from "../../job/job.ts";
import { type KernelSpec, leaves } from "../../kernels/spec.ts";
import { limits } from "../../limits.ts";
import { seededRandom } from "../../numerics/random.ts";
import { sum } from "../../numerics/vectors.ts";
import { isFeatureKind, takesOneRound } from "./options.ts";
import { drawFrequencies } from "./quadrature.ts";
import { type AxisSpec, blockSize, type FeaturesSpec, fitsInMemory, type GridSpec } from "./spec.ts";
import { columnsOf, type Factor, kernelFor, maternOrders, summandsOf } from "./summands.ts";

/** Lays out the job's features for a kernel over a domain. */
export function layOutFeatures(
  job: Job,
  frame: Frame,
  given: KernelSpec,
  domain: FeaturesSpec["domain"],
): FeaturesSpec {
  const kind = job.basis;
  assert(isFeatureKind(kind), "a basis of features");
  const kernel = kernelFor(job, given);
  if (leaves(kernel).length > limits.kernelTerms) {
    throw inputError(`--basis ${kind} takes ${limits.kernelTerms} inputs at most. For more, take quadrature.`);
  }
  const summands = summandsOf(kernel, frame);
  const size = job.features ?? defaultSize(job, summands.length);
  const basis =
    columnsOf(summands.flat()).length === 0
      ? constantFeature(domain)
      : kind === "quadrature"
        ? quadrature(job, size, summands[0][0], frame, domain)
        : grid(job, kind, size, summands, domain);
  const isDense = job.epsilon !== undefined || basis.kind === "quadrature" || basis.blocks.length > 1;
  const packing = isDense ? "dense" : kind === "spline" ? "band" : "moments";
  const packed: FeaturesSpec = takesOneRound(job) ? { ...basis, packing } : basis;
  if (fitsInMemory(packed)) return packed;
  throw tooMany(size);
}

const tooMany = (size: number) =>
  inputError(
    `${size} features would not fit in memory. The most is ${limits.denseFeatures} in general; in one round, splines may ` +
      `have ${limits.bandedFeatures} on one input and about 30000 on two. Lower --features.`,
  );

function defaultSize(job: Job, summands: number): number {
  if (job.epsilon !== undefined) return Math.max(64, 8 * summands);
  if (!takesOneRound(job)) return 256;
  return job.basis === "spline" && summands === 1 ? 1024 : 512;
}

/** Where no input varies, the one frequency 0 says all. */
const constantFeature = (domain: FeaturesSpec["domain"]): FeaturesSpec => ({
  kind: "quadrature",
  size: 2,
  domain,
  frequencies: new Float64Array(domain.length),
  logVolumes: new Float64Array(1),
});

function quadrature(
  job: Job,
  size: number,
  factor: Factor,
  frame: Frame,
  domain: FeaturesSpec["domain"],
): FeaturesSpec {
  if (size > limits.denseFeatures) throw tooMany(size);
  const count = Math.floor(size / 2);
  return {
    kind: "quadrature",
    size: 2 * count,
    domain,
    ...drawFrequencies(factor, count, dimension(frame), seededRandom(job.seed)),
  };
}

function grid(
  job: Job,
  kind: GridSpec["kind"],
  size: number,
  summands: Factor[][],
  domain: FeaturesSpec["domain"],
): GridSpec {
  // A lattice's features do not depend on the kernel, so summands on the same inputs share them.
  const shapes =
    kind === "lattice"
      ? [...new Map(summands.map(columnsOf).map((columns) => [columns.join(), columns])).values()].map((columns) =>
          columns.map((coordinate) => ({ coordinate, order: 0 })),
        )
      : summands.map((factors) =>
          factors.map(({ term, coordinates }) => ({
            coordinate: coordinates[0].column,
            order: maternOrders[term.family] ?? 0,
          })),
        );

  const blocks = shapes.map((shape) => {
    if (shape.length > limits.axes) {
      throw inputError(
        `--basis ${kind} takes ${limits.axes} inputs to a product at most, and the kernel has ${shape.length}. ` +
          "Write it as a sum of smaller terms, or take quadrature.",
      );
    }
    const margin = kind === "spline" ? 0 : (job.margin ?? (shape.length === 1 ? 0.5 : 0.25));
    let left = size / shapes.length;
    return shape.map(({ coordinate, order }, d): AxisSpec => {
      const share = Math.floor(left ** (1 / (shape.length - d)) + 1e-9);
      const count = { spline: share, fourier: share - 1 + (share % 2), lattice: share - (share % 2) }[kind];
      const least = { spline: order + 1, fourier: 3, lattice: 2 }[kind];
      if (count < least) {
        throw inputError(
          `${size} features are too few for this kernel. Give --features ${shapes.length * least ** shape.length} or more.`,
        );
      }
      left /= count;
      const [lower, upper] = domain[coordinate] ?? [];
      assert(lower !== undefined && upper !== undefined, "bounds for every axis");
      return {
        coordinate,
        lower: lower - margin * (upper - lower),
        upper: upper + margin * (upper - lower),
        size: count,
        order,
      };
    });
  });
  return { kind, size: sum(blocks.map(blockSize)), domain, blocks };
}
