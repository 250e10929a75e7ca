import { z } from "zod";
import { Matrix, packLower, triangleLength, unpackSymmetric } from "../../compute/index.ts";
import { gradientOfRows } from "../gradient.ts";
import { latentCount } from "../likelihoods/spec.ts";
import { parameterCount } from "../parameters.ts";
import { processesFor } from "../process.ts";
import { rememberLast } from "../remember.ts";
import type { Adjoint } from "../residuals/residual.ts";
import { vectorSchema } from "../schemas.ts";
import { summaryWidth } from "../spec.ts";
import { gradientOfSites } from "../variational/passes.ts";
import type { QueryKind } from "./kind.ts";
import {
  beliefsFor,
  hasWholeSites,
  isVariational,
  rowsWorthAPart,
  type SummaryQuery,
  summary,
  summaryFields,
} from "./summary.ts";

export const gradientSchema = z
  .strictObject({
    ...summaryFields,
    kind: z.literal("gradient"),
    /** ∂F/∂T for each latent function: B⁻¹ as a packed triangle, and the coefficients row by row. */
    adjoints: z.array(z.strictObject({ covariance: vectorSchema, coefficients: vectorSchema })),
  })
  .refine((query) => hasWholeSites(query) && (query.sites || !isVariational(query)), "the sites do not match the basis")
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
export type GradientQuery = z.infer<typeof gradientSchema>;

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

const prepare = rememberLast((query: GradientQuery) => {
  const { spec, sites, whitenTiles } = query;
  const [processes, adjoints] = [processesFor(spec), adjointsIn(query)];
  if (sites) return gradientOfSites(processes, beliefsFor({ spec, sites }), adjoints);
  return gradientOfRows(processes[0], adjoints[0], whitenTiles);
});

/** The last sum of an evaluation: the rows' term of the gradient. */
export const gradient: QueryKind<GradientQuery> = {
  scope: (query) => summary.scope({ ...query, kind: "summary" }),
  layout: ({ spec }) => [{ name: "gradient", length: parameterCount(spec) }],
  fault: () => undefined,
  rowsWorthAPart,
  answer: (query, rows) => prepare(query)(rows),
};
