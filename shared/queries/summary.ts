import { z } from "zod";
import { triangleLength, withTemporaries } from "../../compute/index.ts";
import { families } from "../kernels/families.ts";
import { fold } from "../kernels/spec.ts";
import { latentCount } from "../likelihoods/spec.ts";
import { specOfShard } from "../local/experts.ts";
import { methods } from "../methods.ts";
import { processesFor } from "../process.ts";
import { rememberLast } from "../remember.ts";
import { fractionSchema, vectorSchema } from "../schemas.ts";
import { type Spec, specSchema, summaryWidth } from "../spec.ts";
import { packedSummaryLength, packSummaries, packSummary, summarize } from "../summary.ts";
import { beliefsFrom } from "../variational/bound.ts";
import { summarizeSites } from "../variational/passes.ts";
import { faultInCounts, type QueryKind } from "./kind.ts";

export const summaryFields = {
  spec: specSchema,
  fraction: fractionSchema,
  /** Turns the sample, so that minibatches differ. */
  phase: z.number().min(0).max(1).optional(),
  /** Whether each tile is whitened, or only their sum. The reply is whitened either way. */
  whitenTiles: z.boolean(),
  /** The variational engine's q, as the packed summaries that it is the posterior of. */
  sites: vectorSchema.optional(),
};

interface Sited {
  readonly spec: Spec;
  readonly sites?: Float64Array | undefined;
}

export const hasWholeSites = ({ spec, sites }: Sited): boolean =>
  !sites || (sites.length === packedSummaryLength(spec) && spec.method === "vfe" && spec.frame.targets.length === 1);

export const isVariational = ({ spec, sites }: Sited): boolean => !!sites || spec.likelihood.kind !== "gaussian";

export const beliefsFor = rememberLast(({ spec, sites }: { spec: Spec; sites: Float64Array }) =>
  beliefsFrom(spec, sites),
);

export const summarySchema = z
  .strictObject({ ...summaryFields, kind: z.literal("summary") })
  .refine(hasWholeSites, "the sites do not match the basis");
export type SummaryQuery = z.infer<typeof summarySchema>;

/** Bounds what one row adds to an entry of T_AA, by aᵀa ≤ k(x, x) and Λ ⪰ σ²I. Infinite where the query cannot tell. */
function largestShareOfRow(query: SummaryQuery): number {
  const { basis, kernel, likelihood, neighbors } = query.spec;
  if (isVariational(query) || basis.kind !== "inducing" || !likelihood.values.noise?.length) return Infinity;
  const variance = fold(
    kernel,
    ({ family, values }) => (families[family].stationarity ? values.variance[0] : Infinity),
    (operator, operands) => operands.reduce((a, b) => (operator === "+" ? a + b : a * b)),
  );
  return ((1 + (neighbors?.count ?? 0)) * variance) / Math.min(...likelihood.values.noise);
}

/** A part costs about as much as M rows do. Blocks and neighbors cost a pass over the whole shard. */
export function rowsWorthAPart({ spec }: Sited): number {
  const { hasBlocks, needsRows } = methods[spec.method];
  return hasBlocks || needsRows ? Infinity : 10 * spec.basis.size;
}

/** The first sum of an evaluation: a packed `Summary` for each latent function. */
export const summary: QueryKind<SummaryQuery> = {
  scope: ({ spec, fraction, phase }) => ({ frame: spec.frame, fraction, phase }),
  layout(query) {
    const { spec } = query;
    const features = triangleLength(spec.basis.size);
    return Array.from({ length: latentCount(spec) }).flatMap(() => [
      { name: "features", length: features, range: { perRow: largestShareOfRow(query) } },
      { name: "meansAndTargets", length: triangleLength(summaryWidth(spec)) - features },
      { name: "scalars", length: 2 },
      { name: "rows", length: 1 },
    ]);
  },
  fault(query, reply) {
    // T is added to I, so a diagonal entry of −½ is far beyond rounding. Sites, though, may weigh less than nothing.
    for (let row = 1; row <= summaryWidth(query.spec) && !isVariational(query); row++) {
      if (reply[triangleLength(row) - 1] < -0.5) return "its Gram matrix has a negative diagonal";
    }
    return faultInCounts(reply.subarray(-1));
  },
  rowsWorthAPart,
  answer(query, rows) {
    const { spec, sites, whitenTiles } = query;
    const processes = processesFor(specOfShard(spec, rows));
    if (!isVariational(query)) return withTemporaries(() => packSummary(summarize(processes[0], rows, whitenTiles)));
    return packSummaries(summarizeSites(processes, sites && beliefsFor({ spec, sites }), rows));
  },
};
