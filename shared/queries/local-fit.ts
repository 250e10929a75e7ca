import { z } from "zod";
import { Matrix, multiply, packLower, triangleLength } from "../../compute/index.ts";
import { dimension } from "../frame.ts";
import { limits } from "../limits.ts";
import { centerOf } from "../local/experts.ts";
import { fitAlone } from "../local/fit-alone.ts";
import { addScaled } from "../numerics/vectors.ts";
import { parameterCount, parametersOf } from "../parameters.ts";
import { vectorSchema } from "../schemas.ts";
import { specSchema } from "../spec.ts";
import { faultInCounts, type QueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";

export const mostLocalSteps = 100;

export const localFitSchema = z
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
    ({ spec, lower, upper }) => lower.length === parameterCount(spec) && upper.length === lower.length,
    "the bounds do not match the parameters",
  );
export type LocalFitQuery = z.infer<typeof localFitSchema>;

/** Each shard fits alone, to θ with the Fisher information J, and sends J and J (θ − start). */
export const localFit: QueryKind<LocalFitQuery> = {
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
    const { parameters, information } = fitAlone(spec, rows, query, query.steps);
    packLower(information, packed);
    const move = addScaled(parameters.slice(), parametersOf(spec), -1);
    multiply(information, Matrix.column(move), { into: Matrix.column(weighted) });

    const place = shards.indexOf(rows.shard);
    if (place < 0) return reply;
    counts[place] = rows.count();
    fits.set(parameters, place * parameters.length);
    centers.set(centerOf(rows, spec), place * dimension(spec.frame));
    return reply;
  },
};
