import { Matrix, multiply, rowDots, withTemporaries } from "../../../compute/index.ts";
import { rememberLast } from "../../caches.ts";
import type { Tile } from "../../encoding.ts";
import { assert } from "../../errors.ts";
import { joinGradients } from "../../latents.ts";
import type { Latent, PseudoObservations, Slopes } from "../../likelihoods/likelihood.ts";
import { sum } from "../../numerics/vectors.ts";
import { designTile, type Process } from "../../process.ts";
import { faultInCounts, type RowQueryKind } from "../../queries/kind.ts";
import { type Adjoint, type Design, tileHeight } from "../../residual.ts";
import type { Rows } from "../../rows.ts";
import { type Spec, summaryWidth } from "../../spec.ts";
import { packedSummaryLength, packSummaries, type Summary } from "../../summary.ts";
import { processesFor } from "../inducing/methods.ts";
import { emptyGradient } from "../inducing/parameters.ts";
import type { GradientQuery, SummaryQuery } from "../inducing/queries.ts";
import { adjointsIn, gradient, summary, summaryLayout } from "../inducing/queries.ts";
import { type Belief, beliefsFrom, expectedLogLikelihood } from "./bound.ts";

// Under any likelihood, each row is replaced by the Gaussian pseudo-observation whose expected log density has the same
// slopes at the current q. Their summary is then q after a natural-gradient step of length 1, and the collapsed bound's
// gradient for them is the variational bound's, to second order in the distance from the best q.

/** One summary per latent function. Without beliefs, of the likelihood's first pseudo-observations. */
export function summarizePseudoObservations(
  processes: readonly Process[],
  beliefs: readonly Belief[] | undefined,
  rows: Rows,
): Summary[] {
  const [{ spec, basis }] = processes;
  const width = summaryWidth(spec);
  const grams = processes.map(() => Matrix.zeros(width, width));
  const priorTraces = processes.map(() => 0);
  const unused = emptyGradient(spec).likelihood;
  let [expected, count] = [0, 0];

  for (const tile of rows.tiles(tileHeight)) {
    withTemporaries(() => {
      const designs = shareDesigns(processes, (process) => designTile(process, tile, true, process.basis.cross));
      const { total, observed } = observe(processes, beliefs, tile, designs, unused);
      const weighted = Matrix.temporary(tile.x.rows, width);
      observed.forEach(({ targets, weights }, j) => {
        const { columns } = withTargets(designs[j].design, targets);
        multiply(weighted.copyFrom(columns).scaleRows(weights).t, columns, {
          into: grams[j],
          accumulate: true,
          only: "lower",
        });
        priorTraces[j] += sum(processes[j].kernel.diagonal(tile.x).map((prior, i) => prior * weights[i]));
      });
      expected += total;
      count += tile.x.rows;
    });
  }

  return grams.map((gram, j) => {
    gram.mirrorLower().set(width - 1, width - 1, 0); // A flat pseudo-observation's target is huge, and its square of no use.
    const trace = priorTraces[j] - gram.block(0, 0, basis.size, basis.size).trace();
    const summary = { gram, logDeterminant: 0, trace, rows: count };
    // The constant makes the summaries' expected log likelihood at q the rows' own, so they can stand in for them.
    const excess = beliefs ? expectedLogLikelihood(summary, beliefs[j]) - (j === 0 ? expected : 0) : 0;
    return { ...summary, logDeterminant: 2 * excess };
  });
}

/** Prepares the rows' term of the gradient, for the pseudo-observations at `beliefs` and the adjoints of their total. */
export function gradientOfPseudoObservations(
  processes: readonly Process[],
  beliefs: readonly Belief[],
  adjoints: readonly Adjoint[],
): (rows: Rows) => Float64Array {
  const [{ spec }] = processes;
  const startPasses = processes.map(({ residual }, j) => residual.differentiate(adjoints[j], true));
  return (rows) => {
    const gradients = processes.map(() => emptyGradient(spec));
    const passes = startPasses.map((start, j) => start(gradients[j]));
    for (const tile of rows.tiles(tileHeight)) {
      withTemporaries(() => {
        const designs = shareDesigns(processes, (process) => designTile(process, tile, true, process.basis.linearize));
        const { observed } = observe(processes, beliefs, tile, designs, gradients[0].likelihood);
        observed.forEach(({ targets, weights }, j) => {
          const { design, cross, filled: pullCross } = designs[j];
          const noisy = { ...withTargets(design, targets), noise: weights.map((weight) => 1 / weight) };
          withTemporaries(() => pullCross(passes[j].add(noisy, cross).cross, gradients[j]));
        });
      });
    }
    return joinGradients(
      spec,
      gradients.map(({ all }) => all),
    );
  };
}

/** Latent functions under one process have the same features. */
function shareDesigns<Made>(processes: readonly Process[], make: (process: Process) => Made): Made[] {
  const made = new Map([...new Set(processes)].map((process) => [process, make(process)]));
  return processes.flatMap((process) => made.get(process) ?? []);
}

function withTargets(design: Design, targets: Float64Array): Design {
  design.columns.block(0, design.columns.cols - 1, targets.length, 1).copyFrom(Matrix.column(targets));
  return design;
}

function observe(
  processes: readonly Process[],
  beliefs: readonly Belief[] | undefined,
  tile: Tile,
  designs: readonly { design: Design }[],
  gradient: Float64Array,
): { total: number; observed: PseudoObservations[] } {
  const [{ likelihood }] = processes;
  if (!beliefs) return { total: 0, observed: likelihood.firstPseudoObservations(tile) };
  const priors = processes.map(({ kernel }) => kernel.diagonal(tile.x));
  const latents = beliefs.map((belief, j) => withTemporaries(() => marginals(designs[j].design, priors[j], belief)));
  const { total, slopes } = likelihood.expect(tile, latents, gradient);
  return { total, observed: slopes.map((slope, j) => matching(latents[j], slope, priors[j])) };
}

/** mean = [a h]·(w, β), variance = k − aᵀa + aᵀB⁻¹a */
function marginals({ columns, features }: Design, prior: Float64Array, { coefficients, inverseRoot }: Belief): Latent {
  const { rows } = columns;
  const mean = multiply(columns.block(0, 0, rows, columns.cols - 1), Matrix.column(coefficients.subarray(0, -1)));
  const spread = multiply(features, inverseRoot.t, { b: "upper", into: Matrix.temporary(rows, features.cols) });
  const [explained, uncertain] = [rowDots(features, features), rowDots(spread, spread)];
  return { mean: mean.toArray(), variance: prior.map((k, i) => Math.max(0, k - explained[i]) + uncertain[i]) };
}

/** weight = −2 ∂E/∂variance, and weight · (target − mean) = ∂E/∂mean. */
function matching({ mean }: Latent, slopes: Slopes, prior: Float64Array): PseudoObservations {
  const least = (1e-12 * prior.length) / (sum(prior) || 1);
  const weights = slopes.variance.map((slope) => (Math.abs(2 * slope) < least ? least : -2 * slope));
  return { weights, targets: mean.map((center, i) => center + slopes.mean[i] / weights[i]) };
}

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
