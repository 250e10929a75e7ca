import { z } from "zod";
import { inputError } from "../../errors.ts";
import type { Nodes } from "../../federation.ts";
import { coordinateScales, dimension, frameSchema } from "../../frame.ts";
import type { Job } from "../../job/job.ts";
import { faultInCounts, type RowQueryKind } from "../../queries/kind.ts";
import type { Scales } from "../trainer.ts";
import type { FeaturesSpec } from "./spec.ts";

const extentSchema = z.strictObject({ kind: z.literal("extent"), frame: frameSchema });
export type ExtentQuery = z.infer<typeof extentSchema>;

/** Distances from the mean, in standard deviations. Uniform rows end within the first, and 1e9 normal ones by 6.5. */
const thresholds = [1.8, 2, 2.25, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6.5, 8, 10, 13, 16];

/** For each coordinate, below and then above its center, how many rows lie beyond each threshold. */
export const extent: RowQueryKind<ExtentQuery> = {
  name: "extent",
  schema: () => extentSchema,
  reveals: "sums",
  inWords: "How many rows lie far from each column's average, to find the range that the model must cover",
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: ({ frame }) => [{ name: "counts", length: 2 * dimension(frame) * thresholds.length }],
  fault: (_query, reply) => faultInCounts(reply),
  // The bounds need only which tails are empty.
  withhold: (_query, reply, leastRows) => ({
    reply: leastRows > 0 ? reply.map((count) => leastRows * Math.sign(count)) : reply,
  }),
  answer({ frame }, rows) {
    const scales = coordinateScales(frame);
    const counts = new Float64Array(2 * scales.length * thresholds.length);
    for (const { x } of rows.tiles(4096)) {
      for (let i = 0; i < x.rows; i++) {
        for (let d = 0; d < x.cols; d++) {
          const start = (2 * d + Number(x.get(i, d) > 0)) * thresholds.length;
          const distance = Math.abs(x.get(i, d));
          for (let k = 0; k < thresholds.length && distance > thresholds[k] * scales[d]; k++) counts[start + k]++;
        }
      }
    }
    return counts;
  },
};

/** Each coordinate's declared range, centered. */
export function declaredDomain(job: Job, { frame, rangeOf }: Scales): FeaturesSpec["domain"] {
  return frame.inputs.flatMap(({ name, kind, center }) => {
    const range = rangeOf(name);
    if (kind === "category" && (range || job.basis !== "quadrature")) {
      throw inputError(
        `"${name}" holds labels, which have no range. Leave it out with --inputs, or take --basis quadrature.`,
      );
    }
    return center.map((middle): [number, number] | null => (range ? [range[0] - middle, range[1] - middle] : null));
  });
}

/**
 * A range that is not declared is as few standard deviations to either side of the mean as hold every row. That costs
 * one more sum, of counts. Quadrature features need no range.
 */
export async function settleDomain(job: Job, scales: Scales, nodes: Nodes): Promise<FeaturesSpec["domain"]> {
  const { frame } = scales;
  const declared = declaredDomain(job, scales);
  if (job.basis === "quadrature" || !declared.includes(null)) return declared;

  const query: ExtentQuery = { kind: "extent", frame };
  const { total } = await nodes.sum(query);
  const reach = (d: number, side: number) => {
    const beyond = total.subarray((2 * d + side) * thresholds.length);
    const deviations = thresholds.find((_, k) => beyond[k] === 0) ?? thresholds[thresholds.length - 1];
    return frame.inputs[d].scale * deviations;
  };
  return declared.map((range, d) => range ?? [-reach(d, 0), reach(d, 1)]);
}
