import type { HeldOutScores } from "../../shared/choice.ts";
import { targetScale } from "../../shared/frame.ts";
import type { Job } from "../../shared/job/job.ts";
import type { FamilyName } from "../../shared/kernels/families.ts";
import type { KernelSpec, Term } from "../../shared/kernels/spec.ts";
import { leaves, mapLeaves, scaleKernel } from "../../shared/kernels/spec.ts";
import type { Facts } from "./facts.ts";
import { writeKernel } from "./options.ts";

/** The options of the best model so far, with its learned values. */
export interface Position {
  readonly options: Partial<Job>;
  readonly kernel: KernelSpec;
  readonly scores: HeldOutScores | undefined;
}

/** A change to try, if it suits the position. Values that it does not give start from the data. */
export type Move = (position: Position) => Partial<Job> | undefined;

const sumOf = (...terms: KernelSpec[]): KernelSpec => {
  const operands = terms.flatMap(summandsOf);
  return operands.length === 1 ? operands[0] : { operator: "+", operands };
};
const productOf = (...operands: KernelSpec[]): KernelSpec => ({ operator: "*", operands });
const summandsOf = (kernel: KernelSpec): readonly KernelSpec[] =>
  "operator" in kernel && kernel.operator === "+" ? kernel.operands : [kernel];

const term = (family: FamilyName, inputs: readonly string[], variance: number, lengthscale: number[]): Term => ({
  family,
  inputs: [...inputs],
  values: { variance: [variance], lengthscale },
});

/** The first term, which is the one that the search began with. */
const mainOf = ({ kernel }: Position): Term => leaves(kernel)[0];
const varianceOf = (position: Position): number => mainOf(position).values.variance[0];

/** What a new term might explain: half of the noise, or some of the signal where there is hardly any noise. */
const spareVariance = (position: Position): number =>
  Math.max((position.options.noise ?? 0.2 * varianceOf(position)) / 2, 1e-4 * varianceOf(position));

const kmPerDegree = 111;

function scaleOf({ frame }: Facts, input: string): number {
  const scales = new Map(frame.inputs.map(({ name, scale }) => [name, scale]));
  return scales.get(input) ?? kmPerDegree * Math.hypot(...input.split(",").map((name) => scales.get(name) ?? 0));
}

/** A term for what is left of the noise, which then starts at half. */
const withDetail = (position: Position, added: KernelSpec): Partial<Job> => ({
  kernel: writeKernel(sumOf(position.kernel, added)),
  noise: position.options.noise && position.options.noise / 2,
});

/** Start afresh, as they change what the kernel reads. */
export const inputMoves = ({ fewerInputs, layout: { geo } }: Facts): Move[] => [
  (position) => fewerInputs && { inputs: [...fewerInputs], kernel: mainOf(position).family, noise: undefined },
  (position) =>
    geo?.every((name) => position.options.inputs?.includes(name))
      ? { geo: [...geo], kernel: mainOf(position).family, noise: undefined }
      : undefined,
];

/** The mean absolute error is 0.8 of the RMSE if errors are normal. */
const hasHeavyTails = ({ scores }: Position) => (scores?.mae ?? 1) < 0.75 * (scores?.rmse ?? 0);

/** The latent function gets other units, so its variances start afresh. */
export function likelihoodMoves({ target, frame }: Facts): Move[] {
  const anew = ({ kernel }: Position, options: Partial<Job>) => ({
    kernel: writeKernel(mapLeaves(kernel, (each) => ({ ...each, values: { ...each.values, variance: [] } }))),
    noise: undefined,
    transform: undefined,
    ...options,
  });
  const isOverdispersed = ({ scores }: Position) => (scores?.rmse ?? 0) ** 2 > 2 * frame.targets[0].center;
  const isPlain = ({ options }: Position) => (options.likelihood ?? "gaussian") === "gaussian" && !options.transform;
  return [
    (at) => (target.isPositive && target.skew > 0.5 ? anew(at, { transform: "log" }) : undefined),
    (at) => (target.isCount ? anew(at, { likelihood: "negative-binomial" }) : undefined),
    (at) =>
      at.options.likelihood === "negative-binomial" && !isOverdispersed(at)
        ? anew(at, { likelihood: "poisson" })
        : undefined,
    (at) => (isPlain(at) && hasHeavyTails(at) ? { likelihood: "student-t" } : undefined),
    (at) =>
      !at.options.transform && at.options.noise && hasHeavyTails(at)
        ? { likelihood: "heteroscedastic", noise: undefined }
        : undefined,
  ];
}

/** A rough term over the same inputs, for the detail that a smooth one leaves. */
export const withRoughTerm =
  (facts: Facts): Move =>
  (position) => {
    const { inputs, values } = mainOf(position);
    if (!values.lengthscale?.length) return undefined;
    const lengthscales = inputs.map((input, d) => Math.min(values.lengthscale[d] / 4, 4 * scaleOf(facts, input)));
    return withDetail(position, term("matern12", inputs, spareVariance(position), lengthscales));
  };

/** A cycle that may change slowly. The main term has followed the first one so far, and starts again as a trend. */
export function cycleMoves(facts: Facts): Move[] {
  const { layout, cycles, frame, shards } = facts;
  // A periodic term's peaks may grow narrower than a site's lengthscales allow.
  if (shards.some(({ lengthscales }) => lengthscales)) return [];
  return cycles.slice(0, 3).map(({ input, period, share }) => (position) => {
    const { inputs } = mainOf(position);
    if (!inputs.includes(input)) return undefined;
    const { noise, transform } = position.options;
    const variance = noise && !transform ? targetScale(frame) ** 2 : varianceOf(position);
    const broad = (factor: number) => inputs.map((name) => factor * scaleOf(facts, name));
    // Without a term of their own, a series' passing swings would bend its trend, and spoil the forecast.
    const trend =
      layout.kind === "series"
        ? sumOf(
            term("matern52", inputs, 10 * variance, broad(5)),
            term("matern32", [input], 0.05 * spareVariance(position), [period]),
          )
        : term("matern52", inputs, variance, broad(2));
    const periodic = term("periodic", [input], 0.1 * share * variance, [1]);
    const cycle = productOf(
      { ...periodic, values: { ...periodic.values, period: [period] } },
      term("rbf", inputs, 1, broad(5)),
    );
    const isFirst = !leaves(position.kernel).some(({ family }) => family === "periodic");
    return { kernel: writeKernel(sumOf(isFirst ? trend : position.kernel, cycle)) };
  });
}

/** From the roughest to the smoothest. */
const smoothness: readonly FamilyName[] = ["matern12", "matern32", "matern52", "rbf"];

/** With more, an additive kernel has too many terms. */
const mostAdditive = 12;

export function kernelMoves(facts: Facts, first: FamilyName): Move[] {
  const { layout } = facts;
  const scalesOf = (inputs: readonly string[], factor: number) => inputs.map((input) => factor * scaleOf(facts, input));

  /** One step away from the first family, and a second if that was taken. */
  const toward = (step: number): Move[] =>
    [0, 1].map((taken) => (position) => {
      const main = mainOf(position);
      const from = smoothness.indexOf(first) + step * taken;
      const family = smoothness[from + step];
      if (!family || main.family !== smoothness[from]) return undefined;
      // A rougher kernel needs longer lengthscales for the same reach.
      const lengthscale = main.values.lengthscale.map((value) => value * 1.5 ** -step);
      const swap = (each: Term) =>
        each === main ? { ...main, family, values: { ...main.values, lengthscale } } : each;
      return { kernel: writeKernel(mapLeaves(position.kernel, swap)) };
    });

  /** Rows that nearly agree in one input share something, as those of one day or one batch do. */
  const withFineTerm =
    (fine: string): Move =>
    (position) => {
      const { inputs } = mainOf(position);
      const lengthscales = inputs.map((input) => (input === fine ? 0.003 : 5) * scaleOf(facts, input));
      return inputs.includes(fine)
        ? withDetail(position, term("matern12", inputs, spareVariance(position), lengthscales))
        : undefined;
    };

  /** Each station's own level. */
  const withStations: Move = (position) => {
    if (layout.kind !== "stations" || !layout.place) return undefined;
    const { geo } = position.options;
    const inputs = geo?.includes(layout.place[0]) ? [geo.join()] : layout.place;
    return withDetail(position, term("matern12", inputs, spareVariance(position), scalesOf(inputs, 0.05)));
  };

  /** A term for the broad shapes, which leaves the others the detail. */
  const withBroadTerm: Move = (position) => {
    const { inputs, values } = mainOf(position);
    const lengthscales = values.lengthscale.map((value) => 15 * value);
    if (!lengthscales.some((value, d) => value < 10 * scaleOf(facts, inputs[d]))) return undefined;
    const broad = term("matern12", inputs, varianceOf(position) / 2, lengthscales);
    return { kernel: writeKernel(sumOf(scaleKernel(position.kernel, 0.6), broad)) };
  };

  /** One term for each input, which takes far fewer rows to learn than one over all. */
  const additive: Move = (position) => {
    const { family, inputs } = mainOf(position);
    if (inputs.length < 2 || inputs.length > mostAdditive || leaves(position.kernel).length > 1) return undefined;
    const each = inputs.map((input) => ({
      family,
      inputs: [input],
      values: { variance: [], lengthscale: scalesOf([input], 1) },
    }));
    return { kernel: writeKernel(sumOf(...each)) };
  };

  const linearMean: Move = () => ({ mean: "linear" });

  /** A stationary trend falls back to the mean in the end. A polynomial goes on, and leaves the main term the swings about it. */
  const withPolynomial =
    (degree: 1 | 2): Move =>
    (position) => {
      const { inputs } = mainOf(position);
      const [scale] = scalesOf(inputs, 1);
      const variance = Math.min(varianceOf(position), targetScale(facts.frame) ** 2);
      const swings = term("matern32", inputs, 0.01 * variance, [0.2 * scale]);
      const line = (factor: number): Term => ({
        family: "linear",
        inputs,
        values: { variance: [factor / scale ** 2], origin: [] },
      });
      const cycles = summandsOf(position.kernel).filter((each) =>
        leaves(each).some(({ family }) => family === "periodic"),
      );
      const square = degree === 2 ? [productOf(line(0.01 * variance), line(1))] : [];
      return inputs.length === 1
        ? { kernel: writeKernel(sumOf(swings, ...square, ...cycles)), mean: "linear" }
        : undefined;
    };

  // A forecast rests on the trend alone, and an rbf is too sure of it.
  if (layout.kind === "series")
    return [withPolynomial(1), withPolynomial(2), ...toward(-1), withBroadTerm, withRoughTerm(facts)];
  return [
    ...toward(1),
    ...toward(-1),
    ...layout.fine.slice(0, 2).map(withFineTerm),
    withStations,
    withBroadTerm,
    linearMean,
    additive,
    withRoughTerm(facts),
  ];
}
