import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { layOutFeatures } from "../shared/features/layout.ts";
import { hasOverlongLengthscale } from "../shared/features/lengthscale-limits.ts";
import { kernelFor } from "../shared/features/served-kernel.ts";
import type { FeaturesSpec } from "../shared/features/spec.ts";
import type { Federation } from "../shared/federation.ts";
import type { Frame, Input } from "../shared/frame.ts";
import { fitsLocally } from "../shared/job/idle.ts";
import type { Job } from "../shared/job/job.ts";
import { kernelSpecSchema } from "../shared/kernels/spec.ts";
import { startLikelihood } from "../shared/likelihoods/spec.ts";
import { neighborhoodFor } from "../shared/local/neighborhood.ts";
import { methods } from "../shared/methods.ts";
import { unlessNumerical } from "../shared/numerical.ts";
import { type Limit, limitSchema } from "../shared/site-limits.ts";
import { type Spec, specSchema } from "../shared/spec.ts";
import { adviceOnPoints } from "./advice.ts";
import { declaredBounds, settleDomain, withDeclaredKinds } from "./bounds.ts";
import { chooseColumns } from "./columns.ts";
import { draftFrame } from "./draft-frame.ts";
import type { Evaluating } from "./evaluator.ts";
import { evaluatorFor } from "./evaluators.ts";
import type { Notify } from "./events.ts";
import { chooseInducing } from "./growth.ts";
import { startFromLocalFits } from "./local-start.ts";
import { gatherScaling, type Scaling } from "./scaling.ts";
import { sampleFractions } from "./schedule.ts";
import { startKernel } from "./start-kernel.ts";
import { startPoints } from "./start-points.ts";

/** What is settled before the first step, and never changes after. */
export const planSchema = z.strictObject({
  start: specSchema,
  /** The kernel that the data's scales suggest, about which the bounds lie. */
  typical: kernelSpecSchema,
  rows: z.int().positive(),
  /** The lengthscales that the sites allow. */
  limits: z.array(limitSchema).optional(),
});
export type Plan = z.infer<typeof planSchema>;

export async function makePlan(job: Job, federation: Federation, notify: Notify): Promise<Plan> {
  const shards = await federation.shards();
  const columns = chooseColumns(job, withDeclaredKinds(shards, declaredBounds(job)), notify);
  const draft = await draftFrame(job, columns, federation, notify);
  const scaling = await gatherScaling(federation, draft, job, notify);
  const { inputs } = draft;
  startKernel({ expression: job.kernel, inputs, frame: scaling.frame, zoom: 1 }); // A mistake should not wait for k-means.
  const basis =
    job.basis === "inducing"
      ? await startInducing(job, federation, scaling, notify)
      : startFeatures(job, scaling.frame, inputs, await settleDomain(job, scaling.frame, federation));
  const noisyShards = job.noisePerNode ? shards.map(({ id }) => id).sort() : undefined;
  const limits = shards.flatMap(({ lengthscales = [] }) => lengthscales);
  let plan = await planFrom(
    job,
    { ...scaling, inputs, basis, noisyShards, limits },
    evaluatorFor(job, federation, scaling.rows),
  );
  if (fitsLocally(job)) plan = { ...plan, start: await startFromLocalFits(job, federation, plan) };
  return job.inducing === "auto" ? { ...plan, start: await chooseInducing(job, federation, plan, notify) } : plan;
}

async function startInducing(job: Job, nodes: Federation, scaling: Scaling, notify: Notify): Promise<Spec["basis"]> {
  const points = await startPoints(job, nodes, scaling, notify);
  adviceOnPoints(job, scaling.frame).forEach(notify);
  return { kind: "inducing", size: points.rows, points: points.toArray(), jitter: job.jitter };
}

/** Only a few smooth directions rise above a private release's noise. Without a trend, the features must supply them. */
const firstZoom = ({ epsilon, mean }: Job) => (epsilon !== undefined && mean !== "linear" ? 1.8 : 1);

export function startFeatures(job: Job, frame: Frame, inputs: readonly Input[], domain: FeaturesSpec["domain"]) {
  const { kernel } = startKernel({ expression: job.kernel, inputs, frame, zoom: firstZoom(job) });
  return layOutFeatures(job, frame, kernel, domain);
}

/** All of a plan that had to be asked of the nodes. */
export interface Setting extends Scaling {
  /** Those that were set aside included. */
  readonly inputs: readonly Input[];
  readonly basis: Spec["basis"];
  readonly noisyShards?: string[] | undefined;
  readonly limits?: Limit[];
}

export async function planFrom(job: Job, setting: Setting, evaluator: Evaluating): Promise<Plan> {
  const { frame, inputs, basis, rows, noisyShards, limits = [] } = setting;
  const kernelAt = (zoom: number) =>
    startKernel({ expression: job.kernel, inputs, frame, zoom: zoom * firstZoom(job), limits });
  const neighborhood = neighborhoodFor(job, { kernel: kernelAt(1).kernel, frame });
  const resolving = methods[job.method].needsRows || fitsLocally(job) ? rows : basis.size;
  const perAxis = "blocks" in basis ? basis.blocks[0][0].size : resolving ** (1 / frame.inputs.length);
  const candidates = zooms(perAxis, frame.inputs.length).map((zoom): Spec => {
    const kernel = kernelFor(job, kernelAt(zoom).kernel);
    const likelihood = startLikelihood(job.likelihood, { frame, kernel, noise: job.noise }, noisyShards);
    return {
      frame,
      mean: job.mean,
      kernel,
      basis,
      method: job.method,
      blockSize: job.blockSize,
      ...neighborhood,
      likelihood,
    };
  });
  const sound = candidates.filter((spec, i) => i === candidates.length - 1 || !hasOverlongLengthscale(spec));
  // Exact GPs find their own scale from the middle, and cost no round to do so.
  const start = fitsLocally(job)
    ? sound[sound.length >> 1]
    : await likeliest(sound, evaluator, sampleFractions(rows, basis.size)[0]);
  return { start, typical: kernelFor(job, kernelAt(1).typical), rows, ...(limits.length > 0 && { limits }) };
}

/** From a long lengthscale, fine structure looks like noise; so try each scale down to the spacing of what resolves it. */
function zooms(perAxis: number, dimensions: number): number[] {
  const spacing = 3.5 / perAxis; // in standard deviations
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
