import { assert } from "../../errors.ts";
import type { RowQueryKind } from "../../queries/kind.ts";
import { faultInCounts } from "../../queries/kind.ts";
import { rememberLast } from "../../remember.ts";
import type { Spec } from "../../spec.ts";
import { packedSummaryLength, packSummaries } from "../../summary.ts";
import { processesFor } from "../inducing/methods.ts";
import type { GradientQuery, SummaryQuery } from "../inducing/queries.ts";
import { adjointsIn, gradient, summary, summaryLayout } from "../inducing/queries.ts";
import { beliefsFrom } from "./bound.ts";
import { gradientOfPseudoObservations, summarizePseudoObservations } from "./passes.ts";

type Either = SummaryQuery | GradientQuery;

/** The passes leave out the residual, so under any method but VFE their answer would be silently wrong. */
const takes = ({ spec, sites }: Either): boolean =>
  spec.method === "vfe" &&
  spec.frame.targets.length === 1 &&
  (sites ? sites.length === packedSummaryLength(spec) : spec.likelihood.kind !== "gaussian");

const beliefsFor = rememberLast(({ spec, sites }: { spec: Spec; sites: Float64Array }) => beliefsFrom(spec, sites));

/** Of the rows' pseudo-observations, whose weights have no bound and may be negative. */
export const variationalSummary: RowQueryKind<SummaryQuery> = {
  ...summary,
  takes,
  layout: ({ spec }) => summaryLayout(spec, Infinity),
  fault: (_query, reply) => faultInCounts(reply.subarray(-1)),
  answer: ({ spec, sites }, rows) =>
    packSummaries(summarizePseudoObservations(processesFor(spec), sites && beliefsFor({ spec, sites }), rows)),
};

const prepare = rememberLast((query: GradientQuery) => {
  const { spec, sites } = query;
  assert(sites, "q");
  return gradientOfPseudoObservations(processesFor(spec), beliefsFor({ spec, sites }), adjointsIn(query));
});

export const variationalGradient: RowQueryKind<GradientQuery> = {
  ...gradient,
  takes: (query) => takes(query) && query.sites !== undefined,
  answer: (query, rows) => prepare(query)(rows),
};
