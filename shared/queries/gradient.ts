import { z } from "zod";
import { triangleLength, unpackSymmetric } from "../../compute/index.ts";
import { gradientOfRows } from "../gradient.ts";
import { parameterCount } from "../parameters.ts";
import { processFor } from "../process.ts";
import { rememberLast } from "../remember.ts";
import type { Adjoint } from "../residuals/residual.ts";
import { vectorSchema } from "../schemas.ts";
import { summaryWidth } from "../spec.ts";
import type { QueryKind } from "./kind.ts";
import { summary, summarySchema } from "./summary.ts";

export const gradientSchema = summarySchema
  .extend({
    kind: z.literal("gradient"),
    /** B⁻¹ as a packed triangle. With the coefficients it makes up ∂F/∂T. */
    covariance: vectorSchema,
    coefficients: vectorSchema,
  })
  .refine(
    ({ spec, covariance, coefficients }) =>
      covariance.length === triangleLength(spec.basis.size) && coefficients.length === summaryWidth(spec),
    "the posterior does not match the basis",
  );
export type GradientQuery = z.infer<typeof gradientSchema>;

export const adjointIn = ({ spec, covariance, coefficients }: GradientQuery): Adjoint => ({
  covariance: unpackSymmetric(covariance, spec.basis.size),
  coefficients,
});

const prepare = rememberLast((query: GradientQuery) =>
  gradientOfRows(processFor(query.spec), adjointIn(query), query.whitenTiles),
);

/** The second sum of an evaluation: the rows' term of the gradient. */
export const gradient: QueryKind<GradientQuery> = {
  scope: (query) => summary.scope({ ...query, kind: "summary" }),
  layout: ({ spec }) => [{ name: "gradient", length: parameterCount(spec) }],
  fault: () => undefined,
  answer: (query, rows) => prepare(query)(rows),
};
