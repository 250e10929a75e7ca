import { z } from "zod";
import { Matrix } from "../../compute/index.ts";
import { dimension } from "../frame.ts";
import { limits } from "../limits.ts";
import { gatherCorrection, mostPointsAtOnce } from "../local/gather.ts";
import { vectorSchema } from "../schemas.ts";
import { specSchema, summaryWidth } from "../spec.ts";
import { faultInSquares, type QueryKind } from "./kind.ts";

export const predictionSchema = z
  .strictObject({
    kind: z.literal("prediction"),
    spec: specSchema,
    count: z.int().min(1),
    /** Centered coordinates, row-major [count, D]. */
    points: vectorSchema,
    neighbors: z.int().min(1).max(limits.neighbors),
  })
  .refine(({ spec, count, points }) => points.length === count * dimension(spec.frame), "the points are not [count, D]")
  .refine(({ spec, count }) => count <= mostPointsAtOnce(spec), "there are too many points")
  .refine(
    ({ spec }) => spec.likelihood.kind === "gaussian" && spec.basis.kind === "inducing",
    "only inducing points under Gaussian noise have a local residual",
  );
export type PredictionQuery = z.infer<typeof predictionSchema>;

/** `Correction` on each point. Whoever asks at a row's own place learns that row's target, nearly. */
export const prediction: QueryKind<PredictionQuery> = {
  revealsRows: true,
  scope: ({ spec }) => ({ frame: spec.frame, fraction: 1 }),
  layout: ({ spec, count }) => [
    { name: "gains", length: count },
    { name: "weights", length: count },
    { name: "pulls", length: count * summaryWidth(spec) },
  ],
  fault: ({ count }, reply) => faultInSquares(reply.subarray(0, 2 * count)),
  answer: ({ spec, count, points, neighbors }, rows) =>
    gatherCorrection(spec, rows, Matrix.of(points, count, dimension(spec.frame)), neighbors),
};
