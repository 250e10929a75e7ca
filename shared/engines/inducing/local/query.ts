import { z } from "zod";
import { Matrix, withTemporaries } from "../../../../compute/index.ts";
import { dimension } from "../../../frame.ts";
import { limits } from "../../../limits.ts";
import type { Process } from "../../../process.ts";
import { faultInSquares, type RowQueryKind } from "../../../queries/kind.ts";
import type { Rows } from "../../../rows.ts";
import { vectorSchema } from "../../../schemas.ts";
import { type Spec, summaryWidth } from "../../../spec.ts";
import type { LocalPrediction } from "../../engine.ts";
import { isOwnMethod, methodOf, processesFor } from "../methods.ts";
import type { LocalRule } from "./combine.ts";
import { correctionIn, correctionLength, pointsAt } from "./correction.ts";
import { neighborsToPredict } from "./neighborhood.ts";

/** Bounds a reply, to 4 MB where the basis allows, and the matrices that a node builds for it. */
const mostPointsAtOnce = (spec: Spec): number =>
  Math.max(64, Math.min(2048, Math.floor(2 ** 19 / correctionLength(spec, 1))));

const predictionSchema = (specSchema: z.ZodType<Spec>) =>
  z
    .strictObject({
      kind: z.literal("prediction"),
      spec: specSchema,
      count: z.int().min(1),
      /** Centered coordinates, row-major [count, D]. */
      points: vectorSchema,
      neighbors: z.int().min(1).max(limits.neighbors),
    })
    .refine(
      ({ spec, count, points }) => points.length === count * dimension(spec.frame),
      "the points are not [count, D]",
    )
    .refine(({ spec, count }) => count <= mostPointsAtOnce(spec), "there are too many points")
    .refine(
      ({ spec }) => spec.likelihood.kind === "gaussian" && spec.basis.kind === "inducing",
      "only inducing points under Gaussian noise have a local residual",
    );
export type PredictionQuery = z.infer<ReturnType<typeof predictionSchema>>;

/** What some rows say of the query's points under a process, as a reply. */
export function gatherCorrection(
  query: PredictionQuery,
  rows: Rows,
  process: Process,
  rule: Pick<LocalRule, "gather">,
) {
  const { spec, count, neighbors } = query;
  const reply = new Float64Array(correctionLength(spec, count));
  const points = withTemporaries(() => pointsAt(process, Matrix.of(query.points, count, dimension(spec.frame))));
  rule.gather(process, rows, points, correctionIn(reply, count), neighbors);
  return reply;
}

/** A `Correction` for each point. Whoever asks at a row's own place learns that row's target, nearly. */
export const prediction: RowQueryKind<PredictionQuery> = {
  name: "prediction",
  schema: predictionSchema,
  reveals: "rows",
  inWords:
    "What the rows next to some given points say of the target there, to sharpen predictions. This can be nearly one row's own value",
  takes: ({ spec }) => isOwnMethod(spec.method),
  scope: ({ spec }) => ({ frame: spec.frame, fraction: 1 }),
  layout: ({ spec, count }) => [
    { name: "gains", length: count },
    { name: "weights", length: count },
    { name: "pulls", length: count * summaryWidth(spec) },
  ],
  fault: ({ count }, reply) => faultInSquares(reply.subarray(0, 2 * count)),
  answer: (query, rows) => gatherCorrection(query, rows, processesFor(query.spec)[0], methodOf(query.spec).local),
};

/** Asks by this kind of query, or by another engine's version of it. */
export function askingRows(spec: Spec, kind = prediction): Pick<LocalPrediction, "mostPoints" | "query" | "gather"> {
  const query = (x: Matrix, neighbors = neighborsToPredict(spec)): PredictionQuery => ({
    kind: "prediction",
    spec,
    count: x.rows,
    points: x.toArray(),
    neighbors,
  });
  return {
    mostPoints: mostPointsAtOnce(spec),
    query,
    gather: (rows, x, neighbors) => kind.answer(query(x, neighbors), rows),
  };
}
