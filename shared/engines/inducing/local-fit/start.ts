import { unpackSymmetric } from "../../../../compute/index.ts";
import type { Nodes } from "../../../federation.ts";
import { dimension } from "../../../frame.ts";
import { hyperparameters } from "../../../hyperparameters.ts";
import type { Job } from "../../../job/job.ts";
import { typicalNoise } from "../../../likelihoods/spec.ts";
import { numerically } from "../../../numerical.ts";
import { addScaled, clamp } from "../../../numerics/vectors.ts";
import { splitReply } from "../../../queries/layout.ts";
import type { Spec } from "../../../spec.ts";
import type { Plan } from "../../trainer.ts";
import { noPoints } from "../basis.ts";
import { neighborhoodFor } from "../local/neighborhood.ts";
import { solveDamped } from "./fit-alone.ts";
import { type LocalFitQuery, localFit, mostLocalSteps } from "./query.ts";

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
