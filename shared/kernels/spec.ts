import { z } from "zod";
import { type Frame, type PlacedInput, placeInputs } from "../frame.ts";
import { limits } from "../limits.ts";
import { nameSchema } from "../schemas.ts";
import { combineKernels } from "./combine.ts";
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
