import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Federation } from "../../shared/federation.ts";
import type { Job } from "../../shared/job.ts";
import { kernelSpecSchema } from "../../shared/kernels/spec.ts";
import { startLikelihood } from "../../shared/likelihoods/spec.ts";
import { defaultNeighbors, distanceWeights } from "../../shared/local/neighborhood.ts";
import { methods } from "../../shared/methods.ts";
import { unlessNumerical } from "../../shared/numerical.ts";
import { type Spec, specSchema } from "../../shared/spec.ts";
import { chooseColumns } from "./columns.ts";
import { draftFrame } from "./draft-frame.ts";
import type { Evaluating } from "./evaluator.ts";
import { evaluatorFor } from "./evaluators.ts";
import type { Notify } from "./events.ts";
import { gatherScaling } from "./scaling.ts";
import { sampleFractions } from "./schedule.ts";
import { startKernel } from "./start-kernel.ts";
import { startPoints } from "./start-points.ts";

/** What is settled before the first step, and never changes after. */
export const planSchema = z.strictObject({
  start: specSchema,
  /** The kernel that the data's scales suggest, about which the bounds lie. */
  typical: kernelSpecSchema,
  rows: z.int().positive(),
});
export type Plan = z.infer<typeof planSchema>;

export async function makePlan(job: Job, federation: Federation, notify: Notify): Promise<Plan> {
  const shards = await federation.shards();
  const columns = chooseColumns(job, shards, notify);
  const draft = await draftFrame(job, columns, federation, notify);
  const scaling = await gatherScaling(federation, draft, job, notify);
  const { frame, rows } = scaling;
  const kernelAt = (zoom: number) => startKernel({ expression: job.kernel, inputs: draft.inputs, frame, zoom });
  const { typical } = kernelAt(1);
  const points = await startPoints(job, federation, scaling, notify);

  const noisyShards = job.noisePerNode ? shards.map(({ id }) => id).sort() : undefined;
  const neighbors = job.method === "neighbors" && {
    count: job.neighbors ?? defaultNeighbors,
    weights: distanceWeights({ kernel: kernelAt(1).kernel, frame }),
  };
  const candidates = zooms(methods[job.method].needsRows ? rows : points.rows, frame.inputs.length).map(
    (zoom): Spec => ({
      frame,
      mean: job.mean,
      kernel: kernelAt(zoom).kernel,
      basis: { kind: "inducing", size: points.rows, points: points.toArray(), jitter: job.jitter },
      method: job.method,
      blockSize: job.blockSize,
      ...(neighbors && { neighbors }),
      likelihood: startLikelihood(
        job.likelihood,
        { frame, kernel: kernelAt(zoom).kernel, noise: job.noise },
        noisyShards,
      ),
    }),
  );
  const [fraction] = sampleFractions(rows, points.rows);
  return { start: await likeliest(candidates, evaluatorFor(job, federation, rows), fraction), typical, rows };
}

/** From a long lengthscale, fine structure looks like noise; so try each scale down to the spacing of what resolves it. */
function zooms(size: number, dimensions: number): number[] {
  const spacing = 3.5 / size ** (1 / dimensions); // in standard deviations
  const tried = [1];
  for (let zoom = 1 / 3; 0.5 * zoom * Math.sqrt(dimensions) > spacing; zoom /= 3) tried.push(zoom);
  return tried;
}

async function likeliest(candidates: readonly Spec[], evaluator: Evaluating, fraction: number): Promise<Spec> {
  if (isDeepStrictEqual(candidates[0], candidates.at(-1))) return candidates[0];
  let best = { spec: candidates[0], perRow: -Infinity };
  for (const spec of candidates) {
    const found = await unlessNumerical(evaluator.evaluate(spec, { fraction }));
    if (found && found.objective / found.rows > best.perRow) best = { spec, perRow: found.objective / found.rows };
  }
  return best.spec;
}
