import type { SampleOptions } from "../options/types.ts";
import type { JointRequest } from "../predict/joint.ts";
import { inputError } from "../shared/errors.ts";
import { concatenate, sum } from "../shared/numerics/vectors.ts";
import { formatCount } from "../shared/text.ts";
import type { Batch } from "../table/index.ts";

/** The posterior of a latent function over some rows: a multivariate normal, without noise. */
export interface JointPosterior {
  readonly mean: Float64Array;
  /** [rows][rows] */
  readonly covariance: Float64Array[];
}

/** Their covariance takes 800 MB. */
const mostRows = 10_000;
const mostDraws = 10_000_000;

/** @internal */
export const samplesWanted = ({ samples, seed = 0 }: SampleOptions): JointRequest | undefined =>
  samples === undefined ? undefined : { samples, seed };

/** Rows that are drawn jointly must be worked on together. @internal */
export async function* asOneBatch(
  batches: AsyncIterable<Batch>,
  joint: JointRequest,
): AsyncGenerator<Omit<Batch, "locate">> {
  const limit = Math.min(mostRows, "samples" in joint ? Math.floor(mostDraws / joint.samples) : mostRows);
  const parts: Batch[] = [];
  const rows = () => sum(parts.map((part) => part.rows));
  for await (const batch of batches) {
    parts.push(batch);
    if (rows() <= limit) continue;
    const fix = limit < mostRows ? "fewer samples or fewer rows" : "fewer rows or a coarser grid";
    throw inputError(`A joint posterior can be had at ${formatCount(limit)} rows at most. Ask for ${fix}.`);
  }
  if (parts.length === 0) return;
  const values = concatenate(parts.map((part) => part.values));
  yield { rows: rows(), values, cells: parts[0].cells && parts.flatMap((part) => part.cells ?? []) };
}
