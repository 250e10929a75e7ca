import type { Nodes } from "../../../federation.ts";
import type { Frame } from "../../../frame.ts";
import { targetScale } from "../../../frame.ts";
import type { Job } from "../../../job/job.ts";
import { typicalNoise } from "../../../likelihoods/spec.ts";
import { unlessNumerical } from "../../../numerical.ts";
import { unpackSummaries } from "../../../summary.ts";
import { nameKey } from "../../../text.ts";
import type { Fitted } from "../../trainer.ts";
import { methodOf } from "../methods.ts";
import { summaryQuery } from "../queries.ts";

/** Of the noise. Below it, more inducing points would take little off the error. */
const toleratedShare = 0.1;
/** Of the target's variance. On noise-free data any share of the noise is reached by the jitter alone. */
const negligibleShare = 1e-4;

/**
 * Says so if M is too small for the data. VFE's trace term, per row, is the variance that the features miss as a share
 * of the noise, or of the variance of a row's pseudo-observation. A method that does not pay it is asked for it by one more sum.
 */
export async function adviceOnSize(job: Job, last: Fitted, nodes: Nodes): Promise<string[]> {
  const { spec } = last;
  if (methodOf(spec).needsRows || spec.basis.kind !== "inducing") return [];
  const query = summaryQuery({ ...spec, method: "vfe" });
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

/** In standard deviations from the rows' mean. */
const farOff = 100;

/** Signs that a table of inducing points spells or measures a column otherwise than the rows do. */
export function adviceOnPoints({ inducing }: Job, frame: Frame): string[] {
  if (typeof inducing !== "object") return [];
  return frame.inputs.flatMap((input) => {
    const cells = Object.entries(inducing).find(([name]) => nameKey(name) === nameKey(input.name))?.[1];
    if (!cells) return [];
    if (input.kind === "category") {
      const unknown = cells.filter((cell) => !input.levels.includes(String(cell))).length;
      return unknown > 0 ? `Inducing points whose label in "${input.name}" is none of the known ones: ${unknown}.` : [];
    }
    if (cells.some((cell) => Math.abs(Number(cell) - input.center[0]) < farOff * input.scale)) return [];
    const fix = input.kind === "time" ? "Write them as dates, such as 2024-01-31" : "Check their units";
    return `Every inducing point lies far from the rows in "${input.name}". ${fix}.`;
  });
}
