import { z } from "zod";
import { Matrix } from "../../compute/index.ts";
import { type Frame, type PlacedInput, placeInputs } from "../frame.ts";
import { limits } from "../limits.ts";
import { nameSchema } from "../schemas.ts";
import { families, familyNames } from "./families.ts";
import type { Kernel, Parameter } from "./kernel.ts";

/** Sums and products over leaves of any kind. */
export type Tree<Leaf> = Leaf | { readonly operator: "+" | "*"; readonly operands: readonly Tree<Leaf>[] };

const isBranch = <Leaf extends object>(tree: Tree<Leaf>): tree is Exclude<Tree<Leaf>, Leaf> => "operator" in tree;

export function fold<Leaf extends object, Result>(
  tree: Tree<Leaf>,
  leaf: (leaf: Leaf) => Result,
  branch: (operator: "+" | "*", operands: Result[]) => Result,
): Result {
  if (!isBranch(tree)) return leaf(tree as Leaf);
  const operands = tree.operands.map((operand) => fold(operand, leaf, branch));
  return branch(tree.operator, operands);
}

export const leaves = <Leaf extends object>(tree: Tree<Leaf>): Leaf[] =>
  fold(
    tree,
    (leaf) => [leaf],
    (_operator, operands) => operands.flat(),
  );

export const mapLeaves = <From extends object, To>(tree: Tree<From>, map: (leaf: From) => To): Tree<To> =>
  fold<From, Tree<To>>(tree, map, (operator, operands) => ({ operator, operands }));

const termSchema = z.strictObject({
  family: z.enum(familyNames),
  inputs: z.array(nameSchema).max(limits.coordinates),
  values: z.record(nameSchema, z.array(z.number()).max(limits.coordinates)),
});
export type Term = z.infer<typeof termSchema>;

/** A kernel as plain data, with every value given, in the data's own units. */
export type KernelSpec = Tree<Term>;

export const kernelSpecSchema: z.ZodType<KernelSpec> = z.union([
  termSchema,
  z.strictObject({
    operator: z.enum(["+", "*"]),
    operands: z.lazy(() => z.array(kernelSpecSchema).min(2).max(limits.kernelTerms)),
  }),
]);

export function kernelFitsFrame(spec: KernelSpec, frame: Frame): boolean {
  const placed = placeInputs(frame);
  const isWhole = ({ family, inputs, values }: Term) =>
    inputs.every((name) => placed.has(name)) &&
    Object.keys(values).length === families[family].parameters.length &&
    families[family].parameters.every(
      ({ name, perInput, range }) =>
        values[name]?.length === (perInput ? inputs.length : 1) && (!range || values[name].every((value) => value > 0)),
    );
  const terms = leaves(spec);
  return terms.length <= limits.kernelTerms && terms.every(isWhole);
}

export function inputsOf(term: Pick<Term, "inputs">, frame: Frame): PlacedInput[] {
  const placed = placeInputs(frame);
  return term.inputs.flatMap((name) => placed.get(name) ?? []);
}

export const createKernel = (spec: KernelSpec, frame: Frame): Kernel =>
  fold(spec, (term) => families[term.family].create(term.values, inputsOf(term, frame)), combineKernels);

/** One entry of θ. */
export interface Slot {
  readonly term: Term;
  readonly parameter: Parameter;
  readonly index: number;
  readonly value: number;
}

/** The learned values, in the order of the kernel's gradient. */
export const slotsOf = (spec: KernelSpec): Slot[] =>
  leaves(spec).flatMap((term) =>
    families[term.family].parameters
      .filter((parameter) => parameter.range)
      .flatMap((parameter) => term.values[parameter.name].map((value, index) => ({ term, parameter, index, value }))),
  );

export function withSlotValues(spec: KernelSpec, values: ArrayLike<number>): KernelSpec {
  const copy = structuredClone(spec);
  slotsOf(copy).forEach(({ term, parameter, index }, slot) => {
    term.values[parameter.name][index] = values[slot];
  });
  return copy;
}

/** Per coordinate, the shortest distance over which some term changes; an input's own scale where none says. */
export function reachOfCoordinates(spec: KernelSpec, frame: Frame): number[] {
  const shortest = new Map<string, number>();
  for (const { family, inputs, values } of leaves(spec)) {
    families[family].reach?.(values).forEach((reach, i) => {
      shortest.set(inputs[i], Math.min(reach, shortest.get(inputs[i]) ?? Infinity));
    });
  }
  return frame.inputs.flatMap((input) => input.center.map(() => shortest.get(input.name) ?? input.scale));
}

/** How two kernels' values are joined, entry by entry. */
interface Operator {
  /** value ← value ∘ other */
  join(value: Matrix, other: Matrix): Matrix;
  /** ∂F/∂(one operand), given ∂F/∂(the result) and the other operand. */
  share(weight: Matrix, other: Matrix): Matrix;
}

const like = (matrix: Matrix) => Matrix.temporary(matrix.rows, matrix.cols);

function combine({ join, share }: Operator, left: Kernel, right: Kernel): Kernel {
  /** Joins what `fill` makes of each operand in `out`, and sends each its share on the way back. */
  function linearized<Rest extends unknown[]>(
    out: Matrix,
    fill: (operand: Kernel, value: Matrix) => (weight: Matrix, gradient: Float64Array, ...rest: Rest) => void,
  ) {
    const [leftValue, rightValue] = [like(out), like(out)];
    const [pullLeft, pullRight] = [fill(left, leftValue), fill(right, rightValue)];
    join(out.copyFrom(leftValue), rightValue);
    return (weight: Matrix, gradient: Float64Array, ...rest: Rest) => {
      pullLeft(share(weight, rightValue), gradient, ...rest);
      pullRight(share(weight, leftValue), gradient.subarray(left.parameterCount), ...rest);
    };
  }
  const diagonalOf = (operand: Kernel, x: Matrix) => Matrix.column(operand.diagonal(x));

  return {
    parameterCount: left.parameterCount + right.parameterCount,
    cross(a, b, out) {
      const other = like(out);
      left.cross(a, b, out);
      right.cross(a, b, other);
      join(out, other);
    },
    linearize: (a, b, out) => linearized(out, (operand, value) => operand.linearize(a, b, value)),
    within: (x, sets, out) => linearized(out, (operand, value) => operand.within(x, sets, value)),
    diagonal: (x) => join(diagonalOf(left, x), diagonalOf(right, x)).data,
    addDiagonalGradient(x, weight, gradient) {
      const beside = (other: Kernel) => share(Matrix.column(weight), diagonalOf(other, x)).toArray();
      left.addDiagonalGradient(x, beside(right), gradient);
      right.addDiagonalGradient(x, beside(left), gradient.subarray(left.parameterCount));
    },
  };
}

const operators: Record<"+" | "*", Operator> = {
  "+": { join: (value, other) => value.addScaled(other), share: (weight) => weight },
  "*": {
    join: (value, other) => value.multiplyElements(other),
    share: (weight, other) => like(weight).copyFrom(weight).multiplyElements(other),
  },
};

export const combineKernels = (operator: "+" | "*", operands: readonly Kernel[]): Kernel =>
  operands.reduce((left, right) => combine(operators[operator], left, right));

/** The kernel times a factor, which a product takes on its first operand. */
export function scaleKernel(spec: KernelSpec, factor: number): KernelSpec {
  if (!isBranch(spec))
    return { ...spec, values: { ...spec.values, variance: spec.values.variance.map((value) => factor * value) } };
  const { operator, operands } = spec;
  return { operator, operands: operands.map((each, i) => scaleKernel(each, operator === "+" || i === 0 ? factor : 1)) };
}
