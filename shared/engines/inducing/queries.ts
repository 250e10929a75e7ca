import { z } from "zod";
import { Matrix, packLower, triangleLength, unpackSymmetric, withTemporaries } from "../../../compute/index.ts";
import { rememberLast } from "../../caches.ts";
import { families } from "../../kernels/families.ts";
import { fold } from "../../kernels/spec.ts";
import { joinGradients } from "../../latents.ts";
import { latentCount } from "../../likelihoods/spec.ts";
import { checkedAnswer, faultInCounts, type KeptSummary, type RowQueryKind } from "../../queries/kind.ts";
import type { Layout } from "../../queries/layout.ts";
import type { Adjoint } from "../../residual.ts";
import { fractionSchema, vectorSchema } from "../../schemas.ts";
import { type Spec, summaryWidth } from "../../spec.ts";
import { packSummaries, packSummary, summarize } from "../../summary.ts";
import { gradientOfRows } from "./gradient.ts";
import { isOwnMethod, methodOf, processesFor } from "./methods.ts";
import { parameters } from "./parameters.ts";
import { carryKept } from "./stand-in.ts";

// The two sums of an evaluation. The variational engine and committees answer the same two in their own ways.

const summaryFields = (spec: z.ZodType<Spec>) => ({
  spec,
  fraction: fractionSchema,
  /** Turns the sample, so that minibatches differ. */
  phase: z.number().min(0).max(1).optional(),
  /** Whether each tile is whitened, or only their sum. The reply is whitened either way. */
  whitenTiles: z.boolean(),
  /** The variational engine's q, as the packed summaries that it is the posterior of. */
  sites: vectorSchema.optional(),
});

const summarySchema = (spec: z.ZodType<Spec>) => z.strictObject({ ...summaryFields(spec), kind: z.literal("summary") });
export type SummaryQuery = z.infer<ReturnType<typeof summarySchema>>;

const gradientSchema = (specSchema: z.ZodType<Spec>) =>
  z
    .strictObject({
      ...summaryFields(specSchema),
      kind: z.literal("gradient"),
      /** ∂F/∂T for each latent function: B⁻¹ as a packed triangle, and the coefficients row by row. */
      adjoints: z.array(z.strictObject({ covariance: vectorSchema, coefficients: vectorSchema })),
    })
    .refine(
      ({ spec, adjoints }) =>
        adjoints.length === latentCount(spec) &&
        adjoints.every(
          ({ covariance, coefficients }) =>
            covariance.length === triangleLength(spec.basis.size) &&
            coefficients.length === summaryWidth(spec) * spec.frame.targets.length,
        ),
      "the posterior does not match the basis",
    );
export type GradientQuery = z.infer<ReturnType<typeof gradientSchema>>;

/** Of all rows, with no short cut. */
export const summaryQuery = (spec: Spec): SummaryQuery => ({ kind: "summary", spec, fraction: 1, whitenTiles: true });

export const gradientQuery = (query: SummaryQuery, adjoints: readonly Adjoint[]): GradientQuery => ({
  ...query,
  kind: "gradient",
  adjoints: adjoints.map((adjoint) => ({
    covariance: packLower(adjoint.covariance),
    coefficients: adjoint.coefficients.toArray(),
  })),
});

export const adjointsIn = ({ spec, adjoints }: GradientQuery): Adjoint[] =>
  adjoints.map(({ covariance, coefficients }) => ({
    covariance: unpackSymmetric(covariance, spec.basis.size),
    coefficients: Matrix.of(coefficients, summaryWidth(spec), spec.frame.targets.length),
  }));

/** Bounds what one row adds to an entry of T_AA, by aᵀa ≤ k(x, x) and Λ ⪰ σ²I. Infinite where the spec cannot tell. */
function largestShareOfRow({ basis, kernel, likelihood, neighbors }: Spec): number {
  if (basis.kind !== "inducing" || !likelihood.values.noise?.length) return Infinity;
  const variance = fold(
    kernel,
    ({ family, values }) => (families[family].stationarity ? values.variance[0] : Infinity),
    (operator, operands) => operands.reduce((a, b) => (operator === "+" ? a + b : a * b)),
  );
  return ((1 + (neighbors?.count ?? 0)) * variance) / Math.min(...likelihood.values.noise);
}

export function summaryLayout(spec: Spec, perRow: number): Layout {
  const features = triangleLength(spec.basis.size);
  return Array.from({ length: latentCount(spec) }).flatMap(() => [
    { name: "features", length: features, range: { perRow } },
    { name: "meansAndTargets", length: triangleLength(summaryWidth(spec)) - features },
    { name: "scalars", length: 2 },
    { name: "rows", length: 1 },
  ]);
}

type Either = SummaryQuery | GradientQuery;

const inBoth = {
  reveals: "sums",
  takes: ({ spec, sites }: Either) => isOwnMethod(spec.method) && spec.likelihood.kind === "gaussian" && !sites,
  scope: ({ spec, fraction, phase }: Either) => ({ frame: spec.frame, fraction, phase }),
  /** A part costs about as much as M rows do. Blocks and neighbors cost a pass over the whole shard. */
  rowsWorthAPart({ spec }: Either) {
    const { hasBlocks, needsRows } = methodOf(spec);
    return hasBlocks || needsRows ? Infinity : 10 * spec.basis.size;
  },
} as const;

/** The first sum: a packed `Summary` for each latent function. */
export const summary = {
  ...inBoth,
  name: "summary",
  inWords:
    "The number of rows, and totals that say how the target varies with the other columns. The model is made of these",
  schema: summarySchema,
  layout: ({ spec }) => summaryLayout(spec, largestShareOfRow(spec)),
  fault({ spec }, reply) {
    // T is added to I, so a diagonal entry of −½ is far beyond rounding.
    for (let row = 1; row <= summaryWidth(spec); row++) {
      if (reply[triangleLength(row) - 1] < -0.5) return "its Gram matrix has a negative diagonal";
    }
    return faultInCounts(reply.subarray(-1));
  },
  countsAllRows: ({ fraction }) => fraction === 1,
  answer({ spec, whitenTiles }, rows) {
    const [process] = processesFor(spec);
    return withTemporaries(() => packSummary(summarize(process, rows, whitenTiles)));
  },
  isKept: ({ fraction }) => fraction === 1,
  standIn: (kept, { spec, fraction }) =>
    withTemporaries(() => packSummaries(carryKept(kept, spec, fraction).map((carried) => carried.summary))),
} satisfies RowQueryKind<SummaryQuery>;

const prepare = rememberLast((query: GradientQuery) =>
  gradientOfRows(processesFor(query.spec)[0], adjointsIn(query)[0], query.whitenTiles),
);

/** The second: the rows' term of the gradient. */
export const gradient = {
  ...inBoth,
  name: "gradient",
  inWords: "Totals that say which way to adjust the model's settings so that it fits the rows better",
  schema: gradientSchema,
  layout: ({ spec }) => [{ name: "gradient", length: parameters.count(spec) }],
  answer: (query, rows) => prepare(query)(rows),
  standIn: (kept, query) =>
    withTemporaries(() => {
      const carried = carryKept(kept, query.spec, query.fraction);
      const gradients = adjointsIn(query).map((adjoint, j) => carried[j].gradient(adjoint));
      return joinGradients(query.spec, gradients);
    }),
} satisfies RowQueryKind<GradientQuery>;

/** A kept summary as one under another spec. */
export const carrySummary = (kept: KeptSummary, to: Spec): Float64Array =>
  checkedAnswer(summary, summaryQuery(to), () => summary.standIn(kept, summaryQuery(to)));
