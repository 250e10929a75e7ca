import { z } from "zod";
import { Matrix, multiply, packLower, triangleLength, unpackSymmetric } from "../../../../compute/index.ts";
import type { Nodes } from "../../../federation.ts";
import { dimension } from "../../../frame.ts";
import { hyperparameters } from "../../../hyperparameters.ts";
import type { Job } from "../../../job/job.ts";
import { typicalNoise } from "../../../likelihoods/spec.ts";
import { limits } from "../../../limits.ts";
import { numerically } from "../../../numerical.ts";
import { addScaled, clamp } from "../../../numerics/vectors.ts";
import { faultInCounts, type RowQueryKind } from "../../../queries/kind.ts";
import { splitReply } from "../../../queries/layout.ts";
import type { Rows } from "../../../rows.ts";
import { vectorSchema } from "../../../schemas.ts";
import type { Spec } from "../../../spec.ts";
import type { Plan } from "../../trainer.ts";
import { noPoints } from "../basis.ts";
import { neighborhoodFor } from "../local/neighborhood.ts";
import { fitAlone, solveDamped } from "./fit-alone.ts";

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
  inWords:
    "The settings of a model trained on this site's rows alone, with the number of rows and each column's average",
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

/** The precision of a vague prior about the start, which keeps there whatever no node's rows speak of. */
const vaguePrecision = 1e-3;

/**
 * One round in which every node fits alone. The start becomes (Σ J)⁻¹ Σ J θ, the mean of their results under their
 * Fisher informations (Liu, Zachariah and Ngai, 2018). Those of the `shards` that have rows also tell their own.
 */
export async function fitLocally(job: Job, nodes: Nodes, plan: Plan, shards: string[] = [], steps = mostLocalSteps) {
  const { start } = plan;
  const { neighbors: _, ...rest } = start;
  const spec: Spec = { ...rest, method: "bcm", basis: noPoints };
  const bounds = hyperparameters.bounds({ ...plan, start: spec }, job.fix);
  const query: LocalFitQuery = { kind: "local-fit", spec, ...bounds, steps, shards };
  const { total } = await nodes.sum(query);
  const [information, weighted, counts, fits, centers] = splitReply(localFit.layout(query), total).segments;
  const [count, width] = [weighted.length, dimension(spec.frame)];
  const specAt = (parameters: Float64Array) => hyperparameters.at(spec, clamp(parameters, query));

  const move = numerically(() => solveDamped(unpackSymmetric(information, count), vaguePrecision, weighted));
  const { kernel, likelihood } = specAt(addScaled(move, hyperparameters.of(spec)));
  const fused: Spec = { ...start, kernel, likelihood, ...neighborhoodFor(job, { kernel, frame: spec.frame }) };
  const each = shards.flatMap((shard, i) => {
    if (counts[i] === 0) return [];
    const own = specAt(fits.subarray(i * count, (i + 1) * count));
    const center = [...centers.subarray(i * width, (i + 1) * width)];
    return [{ shard, center, kernel: own.kernel, noise: typicalNoise(own) }];
  });
  return { fused, each };
}
