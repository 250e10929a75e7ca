import type { Job } from "../../job/job.ts";
import { type KernelSpec, leaves, type Term } from "../../kernels/spec.ts";
import { product } from "../../numerics/vectors.ts";
import { sumOfProducts } from "./summands.ts";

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
  return joined(
    "+",
    summands.flatMap((terms) => (isSplit ? byInput(terms) : joined("*", terms))),
  );
}
