import type { Frame } from "../../frame.ts";
import type { Job } from "../../job/job.ts";
import type { FamilyName } from "../../kernels/families.ts";
import { coordinatesOf } from "../../kernels/kernel.ts";
import { fold, inputsOf, type KernelSpec, leaves, slotsOf, type Term, type Tree } from "../../kernels/spec.ts";
import { product } from "../../numerics/vectors.ts";
import type { Matern } from "./axis.ts";
import type { AxisSpec, FeaturesSpec } from "./spec.ts";

/** p = ν + ½ */
export const maternOrders: Partial<Record<FamilyName, number>> = { matern12: 1, matern32: 2, matern52: 3 };

/** The tree as a sum of products of its leaves, in their order. Undefined if a sum lies within a product. */
export const sumOfProducts = <Leaf extends object>(tree: Tree<Leaf>): Leaf[][] | undefined =>
  fold<Leaf, Leaf[][] | undefined>(
    tree,
    (leaf) => [[leaf]],
    (operator, operands) => {
      if (!operands.every((operand) => operand !== undefined)) return undefined;
      if (operator === "+") return operands.flat();
      return operands.every(({ length }) => length === 1) ? [operands.flat(2)] : undefined;
    },
  );

/** A term, with where it lies among the coordinates and in θ. */
export interface Factor {
  readonly term: Term;
  /** Each of its coordinates, and which of its inputs that belongs to. */
  readonly coordinates: readonly { readonly column: number; readonly input: number }[];
  /** Its first entry of θ, which is its variance. The lengthscales follow. */
  readonly slot: number;
}

export function summandsOf(kernel: KernelSpec, frame: Frame): Factor[][] {
  let next = 0;
  return (sumOfProducts(kernel) ?? []).map((terms) =>
    terms.map((term) => {
      const slot = next;
      next += slotsOf(term).length;
      return { term, coordinates: coordinatesOf(inputsOf(term, frame)), slot };
    }),
  );
}

export const maternOf = ({ term: { values } }: Factor): Matern => ({
  variance: values.variance[0],
  lengthscale: values.lengthscale[0],
});

/** The coordinates that a product reads, rising. */
export const columnsOf = (factors: readonly Factor[]): number[] =>
  [...new Set(factors.flatMap(({ coordinates }) => coordinates.map(({ column }) => column)))].sort((a, b) => a - b);

export const spans = (axes: readonly AxisSpec[], factors: readonly Factor[]): boolean =>
  axes.map(({ coordinate }) => coordinate).join() === columnsOf(factors).join();

export const hasClosedSpectrum = (family: FamilyName): boolean => family === "rbf" || family in maternOrders;

/** Whether the basis is one that was laid out for a kernel of this shape. */
export function featuresFitKernel(basis: FeaturesSpec, kernel: KernelSpec, frame: Frame): boolean {
  const summands = summandsOf(kernel, frame);
  if (basis.kind === "quadrature") return summands.flat().length === 1 && hasClosedSpectrum(summands[0][0].term.family);
  const { kind, blocks } = basis;
  if (kind === "lattice") {
    return (
      blocks.every((axes) => summands.some((factors) => spans(axes, factors))) &&
      summands.every((factors) => blocks.filter((axes) => spans(axes, factors)).length === 1)
    );
  }
  const ofKernel = summands.map((factors) =>
    factors.map(({ term, coordinates }) => [maternOrders[term.family], ...coordinates.map(({ column }) => column)]),
  );
  const ofBasis = blocks.map((axes) => axes.map(({ order, coordinate }) => [order, coordinate]));
  return JSON.stringify(ofKernel) === JSON.stringify(ofBasis);
}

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
  const summands = (sumOfProducts(kernel) ?? []).flatMap(withoutConstants);
  if (summands.length === 0)
    return { family: "rbf", inputs: [], values: { variance: leaves(kernel)[0].values.variance, lengthscale: [] } };
  const isSplit = basis === "spline" || basis === "fourier";
  const terms = summands.flatMap((factors) => (isSplit ? byInput(factors) : joined("*", factors)));
  return joined("+", terms);
}
