import { assert, inputError } from "../errors.ts";
import { dimension, type Frame } from "../frame.ts";
import type { Job } from "../job/job.ts";
import { type KernelSpec, leaves, slotsOf, type Term } from "../kernels/spec.ts";
import { limits } from "../limits.ts";
import { seededRandom } from "../numerics/random.ts";
import { sum } from "../numerics/vectors.ts";
import type { Spec } from "../spec.ts";
import { takesOneRound } from "./options.ts";
import { drawFrequencies } from "./quadrature.ts";
import { type AxisSpec, blockSize, type FeaturesSpec, fitsInMemory, type GridSpec, isLine, product } from "./spec.ts";
import { lengthscaleAtDiagonal } from "./spline.ts";
import { columnsOf, type Factor, maternOrders, summandsOf, sumOfProducts } from "./summands.ts";

/** A term on more inputs than this is additive. A tensor product would leave too few features to an axis. */
const mostTensorInputs = 3;

const joined = (operator: "+" | "*", operands: KernelSpec[]) =>
  operands.length === 1 ? operands[0] : { operator, operands };

const withVariance = (term: Term, variance: number): Term => ({
  ...term,
  values: { ...term.values, variance: [variance] },
});

/** A term whose inputs were all set aside is a constant. A product takes in its variance, and a sum leaves it to the mean. */
function withoutConstants(terms: Term[]): Term[][] {
  const [first, ...rest] = terms.filter(({ inputs }) => inputs.length > 0);
  const constants = terms.filter(({ inputs }) => inputs.length === 0);
  return first
    ? [[withVariance(first, product([first, ...constants].map(({ values }) => values.variance[0]))), ...rest]]
    : [];
}

/** One Matérn term for each input: their sum if they are many, and otherwise their product. */
function byInput(terms: Term[]): KernelSpec[] {
  const isAdditive = terms.length === 1 && terms[0].inputs.length > mostTensorInputs;
  const split = terms.flatMap(({ family, inputs, values: { variance, lengthscale } }) =>
    inputs.map((input, d) => {
      const share = isAdditive ? variance[0] / inputs.length : d === 0 ? variance[0] : 1;
      return { family, inputs: [input], values: { variance: [share], lengthscale: [lengthscale[d]] } };
    }),
  );
  return isAdditive ? split : [joined("*", split)];
}

/** The kernel that the job's basis serves. */
export function kernelFor({ basis }: Job, kernel: KernelSpec): KernelSpec {
  if (basis === "inducing") return kernel;
  const summands = (sumOfProducts(kernel) ?? []).flatMap(withoutConstants);
  if (summands.length === 0)
    return { family: "rbf", inputs: [], values: { variance: leaves(kernel)[0].values.variance, lengthscale: [] } };
  const isSplit = basis === "spline" || basis === "fourier";
  return joined(
    "+",
    summands.flatMap((terms) => (isSplit ? byInput(terms) : joined("*", terms))),
  );
}

/** Lays out the job's features for a kernel over a domain. */
export function layOutFeatures(
  job: Job,
  frame: Frame,
  given: KernelSpec,
  domain: FeaturesSpec["domain"],
): FeaturesSpec {
  const kind = job.basis;
  assert(kind !== "inducing", "a basis of features");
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

/**
 * By entry of θ, the longest lengthscale at which splines keep their digits. K_uu's entries grow with ℓ/h, and the
 * objective is what remains when they cancel.
 */
export function longestLengthscales({ basis, kernel, frame }: Spec): Map<number, number> {
  if (basis.kind !== "spline") return new Map();
  const largestDiagonal = isLine(basis) ? 1e18 : 1e11;
  return new Map(
    summandsOf(kernel, frame).flatMap((factors, b) =>
      factors.map(
        ({ slot }, d) =>
          [slot + 1, lengthscaleAtDiagonal(basis.blocks[b][d], largestDiagonal ** (1 / factors.length))] as const,
      ),
    ),
  );
}

/** Whether some lengthscale is at that limit, or past it. */
export function hasOverlongLengthscale(spec: Spec): boolean {
  const slots = slotsOf(spec.kernel);
  return [...longestLengthscales(spec)].some(([slot, longest]) => slots[slot].value > 0.999 * longest);
}
