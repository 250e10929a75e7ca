import type { Federation } from "../shared/federation.ts";
import { targetScale } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { typicalNoise } from "../shared/likelihoods/spec.ts";
import { methods } from "../shared/methods.ts";
import { unlessNumerical } from "../shared/numerical.ts";
import { unpackSummaries } from "../shared/summary.ts";
import type { Evaluation } from "./evaluator.ts";

/** Of the noise. Below it, more inducing points would take little off the error. */
const toleratedShare = 0.1;
/** Of the target's variance. On noise-free data any share of the noise is reached by the jitter alone. */
const negligibleShare = 1e-4;

/**
 * Says so if M is too small for the data. VFE's trace term, per row, is the variance that the features miss as a share
 * of the noise, or of a row's site variance. A method that does not pay it is asked for it by one more sum.
 */
export async function adviceOnSize(job: Job, last: Evaluation, nodes: Pick<Federation, "sum">): Promise<string[]> {
  const { spec } = last;
  if (methods[spec.method].needsRows || spec.basis.kind !== "inducing") return [];
  const query = { kind: "summary", spec: { ...spec, method: "vfe" }, fraction: 1, whitenTiles: true } as const;
  const packed = spec.method === "vfe" ? last.summary : (await unlessNumerical(nodes.sum(query)))?.total;
  if (!packed) return [];
  const [{ trace, rows }] = unpackSummaries(spec, packed);
  const share = trace / rows;
  if (!(share > toleratedShare && share * typicalNoise(spec) > negligibleShare * targetScale(spec.frame) ** 2))
    return [];

  const { size } = spec.basis;
  const amount = share < 2 ? `${Math.round(100 * share)}% of` : `${share.toPrecision(2)} times`;
  const isGaussian = job.likelihood === "gaussian";
  const scatter = spec.likelihood.values.noise ? "the noise" : `what one ${job.likelihood} row leaves uncertain`;
  const more =
    job.inducing === "auto" ? "a larger --max-message" : `--inducing ${2 * size}${isGaussian ? " or auto" : ""}`;
  const local = isGaussian ? ", or --method neighbors, which takes the detail from each node's own rows" : "";
  return [
    `M = ${size} is too small for these data: the variance that the points miss is ${amount} ${scatter}. Try ${more}${local}.`,
  ];
}
