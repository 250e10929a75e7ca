import { z } from "zod";
import { Matrix, multiply, packLower, triangleLength } from "../../../../compute/index.ts";
import { dimension } from "../../../frame.ts";
import { hyperparameters } from "../../../hyperparameters.ts";
import { limits } from "../../../limits.ts";
import { addScaled } from "../../../numerics/vectors.ts";
import type { RowQueryKind } from "../../../queries/kind.ts";
import { faultInCounts } from "../../../queries/kind.ts";
import { splitReply } from "../../../queries/layout.ts";
import type { Rows } from "../../../rows.ts";
import { vectorSchema } from "../../../schemas.ts";
import type { Spec } from "../../../spec.ts";
import { fitAlone } from "./fit-alone.ts";

export const mostLocalSteps = 100;

const localFitSchema = (specSchema: z.ZodType<Spec>) =>
  z
    .strictObject({
      kind: z.literal("local-fit"),
      /** The start, as a committee's. */
      spec: specSchema,
      lower: vectorSchema,
      upper: vectorSchema,
      steps: z.int().min(0).max(mostLocalSteps),
      /** Each of these also writes its own result to its own place in the reply, where no sum can hide it. */
      shards: z.array(z.string()).max(limits.shardsWithOwnNoise),
    })
    .refine(({ spec }) => spec.method === "bcm" && spec.basis.size === 0, "the spec is no committee's")
    .refine(({ spec }) => spec.likelihood.kind === "gaussian", "the noise is not Gaussian")
    .refine(
      ({ spec, lower, upper }) => lower.length === hyperparameters.count(spec) && upper.length === lower.length,
      "the bounds do not match the parameters",
    );
export type LocalFitQuery = z.infer<ReturnType<typeof localFitSchema>>;

/** Each shard fits alone, to θ with the Fisher information J, and sends J and J (θ − start). */
export const localFit: RowQueryKind<LocalFitQuery> = {
  name: "local-fit",
  schema: localFitSchema,
  reveals: "sums",
  searches: ({ spec, lower, upper }) => [lower, upper].map((corner) => hyperparameters.at(spec, corner).kernel),
  scope: ({ spec }) => ({ frame: spec.frame, fraction: 1 }),
  layout: ({ spec, lower, shards }) => [
    { name: "information", length: triangleLength(lower.length) },
    { name: "weighted", length: lower.length },
    { name: "rows", length: shards.length },
    { name: "parameters", length: shards.length * lower.length },
    { name: "centers", length: shards.length * dimension(spec.frame) },
  ],
  fault(query, reply) {
    return faultInCounts(splitReply(this.layout(query), reply).segments[2]);
  },
  answer(query, part) {
    const { reply, segments } = splitReply(this.layout(query));
    const rows = part.whole();
    // A fit is no sum over rows, so one thread does all of it.
    if (part.part.index > 0 || rows.count() === 0) return reply;
    const { spec, shards } = query;
    const [packed, weighted, counts, fits, centers] = segments;
    const { parameters, information } = fitAlone({ ...spec, method: "pitc" }, rows, query, query.steps);
    packLower(information, packed);
    const move = addScaled(parameters.slice(), hyperparameters.of(spec), -1);
    multiply(information, Matrix.column(move), { into: Matrix.column(weighted) });

    const place = shards.indexOf(rows.shard);
    if (place < 0) return reply;
    counts[place] = rows.count();
    fits.set(parameters, place * parameters.length);
    centers.set(centerOf(rows, spec), place * dimension(spec.frame));
    return reply;
  },
};

export function centerOf(rows: Rows, { frame }: Spec): number[] {
  const totals = new Array<number>(dimension(frame)).fill(0);
  let count = 0;
  for (const { x } of rows.whole().tiles(4096)) {
    for (let i = 0; i < x.rows; i++) for (let d = 0; d < x.cols; d++) totals[d] += x.get(i, d);
    count += x.rows;
  }
  return totals.map((total) => total / Math.max(1, count));
}
