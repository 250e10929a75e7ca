import type { Candidate, HeldOutScores } from "../../shared/choice.ts";
import { allAllow } from "../../shared/federation.ts";
import { targetScale } from "../../shared/frame.ts";
import type { Choosable, Job } from "../../shared/job/job.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import type { FamilyName } from "../../shared/kernels/families.ts";
import type { KernelSpec, Term } from "../../shared/kernels/spec.ts";
import { leaves, mapLeaves, scaleKernel } from "../../shared/kernels/spec.ts";
import type { Cycle, Facts } from "./facts.ts";
import { learnedBy, readKernel, writeKernel } from "./options.ts";

/** The best model of a track so far, with its learned values. */
interface Position {
  readonly options: Partial<Job>;
  readonly kernel: KernelSpec;
  readonly scores: HeldOutScores | undefined;
}

export function positionOf(candidate: Candidate, job: Job): Position {
  const options = learnedBy(candidate);
  return { options, kernel: readKernel(options.kernel ?? job.kernel), scores: candidate.scores };
}

/** One change to try. */
export interface Move {
  /** The options that the job must leave open. */
  readonly sets: readonly Choosable[];
  /** Undefined if it does not suit the position. Values that it does not give start from the data. */
  from(position: Position): Partial<Job> | undefined;
}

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

const scalesOf = (facts: Facts, inputs: readonly string[], factor: number): number[] =>
  inputs.map((input) => factor * scaleOf(facts, input));

const ofKernel = (change: (position: Position) => KernelSpec | undefined, more: Partial<Job> = {}): Move => ({
  sets: ["kernel"],
  from(position) {
    const kernel = change(position);
    return kernel && { kernel: writeKernel(kernel), ...more };
  },
});

/** Adds a rough term over some inputs, with these lengthscales. It takes half of the noise. */
const withDetail = (
  over: (position: Position) => [inputs: readonly string[], lengthscales: number[]] | undefined,
): Move => ({
  sets: ["kernel"],
  from(position) {
    const [inputs, lengthscales] = over(position) ?? [];
    if (!inputs || !lengthscales) return undefined;
    const { kernel, options } = position;
    const detail = term("matern12", inputs, spareVariance(position), lengthscales);
    return { kernel: writeKernel(sumOf(kernel, detail)), noise: options.noise && options.noise / 2 };
  },
});

/** A local model resolves the detail, which is mostly rougher than the broad shapes. */
export const firstKernel = (isLocal: boolean, { shards }: Facts): string | undefined =>
  [isLocal ? "matern32" : "matern52", "matern52", "matern32", ...smoothness, "rq"].find((name) =>
    allAllow(shards, "kernels", name),
  );

// The next two change what the kernel reads, and so start it afresh.

export const fewerInputs = (facts: Facts): Move => ({
  sets: ["kernel"],
  from: (position) =>
    facts.fewerInputs && { inputs: [...facts.fewerInputs], kernel: mainOf(position).family, noise: undefined },
});

export const onSphere = ({ layout: { geo } }: Facts): Move => ({
  sets: ["geo", "kernel"],
  from: (position) =>
    geo?.every((name) => position.options.inputs?.includes(name))
      ? { geo: [...geo], kernel: mainOf(position).family, noise: undefined }
      : undefined,
});

export function likelihoodMoves({ target, frame }: Facts): Move[] {
  /** The latent function gets other units, so its variances start afresh. */
  const anew = (suits: (position: Position) => boolean, options: Partial<Job>): Move => ({
    sets: [options.transform ? "transform" : "likelihood", "noise"],
    from(position) {
      const kernel = mapLeaves(position.kernel, (each) => ({ ...each, values: { ...each.values, variance: [] } }));
      return suits(position)
        ? { kernel: writeKernel(kernel), noise: undefined, transform: undefined, ...options }
        : undefined;
    },
  });
  const isPoisson = ({ options, scores }: Position) =>
    options.likelihood === "negative-binomial" && (scores?.rmse ?? 0) ** 2 < 2 * frame.targets[0].center;
  // The mean absolute error is 0.8 of the RMSE if errors are normal.
  const hasHeavyTails = ({ options, scores }: Position) =>
    !options.likelihood && !options.transform && (scores?.mae ?? 1) < 0.75 * (scores?.rmse ?? 0);
  return [
    anew(() => target.isPositive && target.skew > 0.5, { transform: "log" }),
    anew(() => target.isCount, { likelihood: "negative-binomial" }),
    anew(isPoisson, { likelihood: "poisson" }),
    anew(hasHeavyTails, { likelihood: "student-t" }),
    anew((at) => at.options.likelihood === "student-t" || hasHeavyTails(at), { likelihood: "heteroscedastic" }),
  ];
}

/** Cycles that may change slowly. The main term has followed the first one so far, and starts again as a trend. */
export function cycleMoves(facts: Facts): Move[] {
  const { layout, cycles, frame, shards } = facts;
  function withCycle({ input, period, share }: Cycle, position: Position): KernelSpec | undefined {
    const { inputs } = mainOf(position);
    if (!inputs.includes(input)) return undefined;
    const { noise, transform } = position.options;
    const variance = noise && !transform ? targetScale(frame) ** 2 : varianceOf(position);
    const periodic = term("periodic", [input], 0.1 * share * variance, [1]);
    const drift = term("rbf", inputs, 1, scalesOf(facts, inputs, 5));
    const cycle = productOf({ ...periodic, values: { ...periodic.values, period: [period] } }, drift);
    if (hasCycle(position.kernel)) return sumOf(position.kernel, cycle);
    if (layout.kind !== "series") return sumOf(term("matern52", inputs, variance, scalesOf(facts, inputs, 2)), cycle);
    // Without a term of their own, a series' passing swings would bend its trend, and spoil the forecast.
    const swings = term("matern32", [input], 0.05 * spareVariance(position), [period]);
    return sumOf(term("matern52", inputs, 10 * variance, scalesOf(facts, inputs, 5)), swings, cycle);
  }
  // A periodic term's peaks may grow narrower than a site's lengthscales allow.
  if (shards.some(({ lengthscales }) => lengthscales)) return [];
  return cycles.slice(0, 3).map((cycle) => ofKernel((position) => withCycle(cycle, position)));
}

const hasCycle = (kernel: KernelSpec): boolean => leaves(kernel).some(({ family }) => family === "periodic");

/** From the roughest to the smoothest. */
const smoothness: readonly FamilyName[] = ["matern12", "matern32", "matern52", "rbf"];

/** The main term one step smoother or rougher than the `first`, and a second step if that was taken. */
const inSmoothness = (first: FamilyName, step: 1 | -1): Move[] =>
  [0, 1].map((taken) =>
    ofKernel((position) => {
      const main = mainOf(position);
      const from = smoothness.indexOf(first) + step * taken;
      const family = smoothness[from + step];
      if (!family || main.family !== smoothness[from]) return undefined;
      // A rougher kernel needs longer lengthscales for the same reach.
      const lengthscale = main.values.lengthscale.map((value) => value * 1.5 ** -step);
      return mapLeaves(position.kernel, (each) =>
        each === main ? { ...main, family, values: { ...main.values, lengthscale } } : each,
      );
    }),
  );

/** For the detail that a smooth term leaves. */
export const withRoughTerm = (facts: Facts): Move =>
  withDetail((position) => {
    const { inputs, values } = mainOf(position);
    return [inputs, inputs.map((input, d) => Math.min(values.lengthscale[d] / 4, 4 * scaleOf(facts, input)))];
  });

/** Rows that nearly agree in one input share something, as those of one day or one batch do. */
const withFineTerm = (facts: Facts, fine: string): Move =>
  withDetail((position) => {
    const { inputs } = mainOf(position);
    const lengthscales = inputs.map((input) => (input === fine ? 0.003 : 5) * scaleOf(facts, input));
    return inputs.includes(fine) ? [inputs, lengthscales] : undefined;
  });

/** Each station's own level. */
const withStations = (facts: Facts): Move =>
  withDetail(({ options: { geo } }) => {
    const { kind, place } = facts.layout;
    if (kind !== "stations" || !place) return undefined;
    const inputs = geo?.includes(place[0]) ? [geo.join()] : place;
    return [inputs, scalesOf(facts, inputs, 0.05)];
  });

/** For the broad shapes, which leaves the other terms the detail. */
const withBroadTerm = (facts: Facts): Move =>
  ofKernel((position) => {
    const { inputs, values } = mainOf(position);
    const lengthscales = values.lengthscale.map((value) => 15 * value);
    if (lengthscales.every((value, d) => value >= 10 * scaleOf(facts, inputs[d]))) return undefined;
    return sumOf(scaleKernel(position.kernel, 0.6), term("matern12", inputs, varianceOf(position) / 2, lengthscales));
  });

/** With more, an additive kernel has too many terms. */
const mostAdditive = 12;

/** One term for each input, which takes far fewer rows to learn than one over all. */
const additive = (facts: Facts): Move =>
  ofKernel((position) => {
    const { family, inputs } = mainOf(position);
    if (inputs.length < 2 || inputs.length > mostAdditive || leaves(position.kernel).length > 1) return undefined;
    return sumOf(
      ...inputs.map((input) => ({
        family,
        inputs: [input],
        values: { variance: [], lengthscale: [scaleOf(facts, input)] },
      })),
    );
  });

/** A stationary trend falls back to the mean in the end. A polynomial goes on, and leaves the main term the swings about it. */
const withPolynomial = (facts: Facts, degree: 1 | 2): Move =>
  ofKernel(
    (position) => {
      const { inputs } = mainOf(position);
      if (inputs.length > 1) return undefined;
      const scale = scaleOf(facts, inputs[0]);
      const variance = 0.01 * Math.min(varianceOf(position), targetScale(facts.frame) ** 2);
      const line = (factor: number): Term => ({
        family: "linear",
        inputs,
        values: { variance: [factor / scale ** 2], origin: [] },
      });
      const square = degree === 2 ? [productOf(line(variance), line(1))] : [];
      return sumOf(
        term("matern32", inputs, variance, [0.2 * scale]),
        ...square,
        ...summandsOf(position.kernel).filter(hasCycle),
      );
    },
    { mean: "linear" },
  );

/** An rbf may suit few rows well, and yet swing wildly in the wide gaps between them. */
const fewestForRbf = 200;

/** In the order in which they most often pay. */
export function kernelMoves(facts: Facts, start: Candidate): Move[] {
  const [{ family }] = leaves(parseKernel(learnedBy(start).kernel ?? "constant"));
  const [broad, rough] = [withBroadTerm(facts), withRoughTerm(facts)];
  // A forecast rests on the trend alone, and an rbf is too sure of it.
  if (facts.layout.kind === "series")
    return [withPolynomial(facts, 1), withPolynomial(facts, 2), ...inSmoothness(family, -1), broad, rough];
  return [
    ...(facts.rows < fewestForRbf ? [] : inSmoothness(family, 1)),
    ...inSmoothness(family, -1),
    ...facts.layout.fine.slice(0, 2).map((input) => withFineTerm(facts, input)),
    withStations(facts),
    broad,
    { sets: ["mean"], from: () => ({ mean: "linear" }) },
    additive(facts),
    rough,
  ];
}
