import { unpackSymmetric } from "../compute/index.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import type { Federation } from "../shared/federation.ts";
import { dimension } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { typicalNoise } from "../shared/likelihoods/spec.ts";
import { limits } from "../shared/limits.ts";
import { solveDamped } from "../shared/local/fit-alone.ts";
import { neighborhoodFor } from "../shared/local/neighborhood.ts";
import { numerically } from "../shared/numerical.ts";
import { addScaled, clamp } from "../shared/numerics/vectors.ts";
import { parametersOf, withParameters } from "../shared/parameters.ts";
import { splitReply } from "../shared/queries/layout.ts";
import { type LocalFitQuery, localFit, mostLocalSteps } from "../shared/queries/local-fit.ts";
import { boundsOf } from "../shared/search-space.ts";
import type { Spec } from "../shared/spec.ts";
import type { Plan } from "./plan.ts";

/** The precision of a vague prior about the start, which keeps there whatever no node's rows speak of. */
const vaguePrecision = 1e-3;

/**
 * One round in which every node fits alone. The start becomes (Σ J)⁻¹ Σ J θ, the mean of their results under their
 * Fisher informations (Liu, Zachariah and Ngai, 2018). BCME keeps each node's own result too.
 */
export async function startFromLocalFits(job: Job, federation: Federation, plan: Plan): Promise<Spec> {
  const { start } = plan;
  const { neighbors: _, ...rest } = start;
  const basis = { kind: "inducing", size: 0, points: new Float64Array(), jitter: 0 } as const;
  const spec: Spec = { ...rest, method: "bcm", basis };
  const keepsEach = job.method === "bcme";
  const shards = keepsEach ? (await federation.shards()).map(({ id }) => id).sort() : [];
  if (shards.length > limits.shardsWithOwnNoise) {
    throw inputError(`--method bcme takes ${limits.shardsWithOwnNoise} nodes at most. Give --method rbcm.`);
  }
  const steps = keepsEach ? Math.min(mostLocalSteps, job.steps ?? Infinity) : mostLocalSteps;
  const query: LocalFitQuery = {
    kind: "local-fit",
    spec,
    ...boundsOf({ ...plan, start: spec }, job.fix),
    steps,
    shards,
  };
  const { total } = await federation.sum(query);
  const [information, weighted, counts, fits, centers] = splitReply(localFit.layout(query), total).segments;

  const [count, width] = [weighted.length, dimension(spec.frame)];
  const specAt = (parameters: Float64Array) => withParameters(spec, clamp(parameters, query));
  const move = numerically(() => solveDamped(unpackSymmetric(information, count), vaguePrecision, weighted));
  const { kernel, likelihood } = specAt(addScaled(move, parametersOf(spec)));
  const fused = { ...start, kernel, likelihood, ...neighborhoodFor(job, { kernel, frame: spec.frame }) };
  if (!keepsEach) return fused;

  const experts = shards.flatMap((shard, i) => {
    if (counts[i] === 0) return [];
    const own = specAt(fits.subarray(i * count, (i + 1) * count));
    const center = [...centers.subarray(i * width, (i + 1) * width)];
    return [{ shard, center, kernel: own.kernel, noise: typicalNoise(own) }];
  });
  if (experts.length === 0) throw new GaussipError("network", "Every node with rows was lost before it had fitted.");
  return { ...fused, experts };
}
