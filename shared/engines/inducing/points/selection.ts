import { dot, invertLower, Matrix, multiply } from "../../../../compute/index.ts";
import { type Posterior, solveTargets } from "../../../posterior.ts";
import type { Spec } from "../../../spec.ts";
import { unpackSummary } from "../../../summary.ts";
import { createProcess } from "../methods.ts";

// Which inducing points are worth having, from one VFE summary over all of them. With Φ = K_uf Λ⁻¹ K_fu,
// P = K_uu + Φ and b = K_uf Λ⁻¹ (y − Hβ), the bound of a subset is, up to a constant and with β held still,
//
//     ½ [ log|K| − log|P| + bᵀP⁻¹b + tr K⁻¹Φ ]      on the subset's rows and columns.

/** A point, by its place in Z, and the nats that the bound gains with it or loses without it. */
export interface Choice {
  readonly point: number;
  readonly nats: number;
}

/** Greedily, the best `count` of the points from `first` on, given all those before it. */
export function bestAdditions(spec: Spec, summary: Float64Array, first: number, count: number): Choice[] {
  const { whitener, features, inverseRoot, weights } = solve(spec, summary);
  const size = whitener.rows - first;
  const corner = (matrix: Matrix) => matrix.block(first, first, size, size);
  // The corners of the Cholesky factors are the factors of what the earlier points leave.
  const [prior, root] = [invertLower(corner(whitener)), invertLower(corner(inverseRoot))];
  const posterior = multiply(prior, root);
  const loads = multiply(posterior, multiply(root.t, weights.block(first, 0, size, weights.cols)));
  const pivots = new Pivots(1, prior, posterior, corner(features), loads);
  const choices: Choice[] = [];
  while (choices.length < count) {
    const best = pivots.ranked().at(-1);
    if (!best) break;
    pivots.eliminate(best.point);
    choices.push({ ...best, point: first + best.point });
  }
  return choices;
}

/**
 * The points to drop under the prior p(I) ∝ exp(−α|I|²) (Uhrenholt, Charvet and Jensen, 2021): the least useful goes,
 * for as long as the bound loses less by it than the prior gains. One always stays.
 */
export function prunings(spec: Spec, summary: Float64Array, alpha: number): Choice[] {
  const { whitener, features, inverseRoot, weights } = solve(spec, summary);
  // Dropping a point is eliminating it from the inverses: K⁻¹, P⁻¹, K⁻¹ΦK⁻¹ and P⁻¹b.
  const posterior = multiply(inverseRoot, whitener).t;
  const pivots = new Pivots(-1, whitener.t, posterior, features, multiply(whitener.t, weights));
  const choices: Choice[] = [];
  for (let size = whitener.rows; size > 1; size--) {
    const [least] = pivots.ranked();
    if (!least || least.nats >= alpha * (2 * size - 1)) break;
    pivots.eliminate(least.point);
    choices.push(least);
  }
  return choices;
}

function solve(spec: Spec, packed: Float64Array) {
  const { size, whitener } = createProcess(spec).basis;
  const summary = unpackSummary(spec, packed);
  const posteriors = solveTargets(spec, summary);
  const weightsOf = ({ coefficients }: Posterior) => coefficients.subarray(0, size);
  return {
    whitener,
    features: summary.gram.block(0, 0, size, size),
    inverseRoot: posteriors[0].inverseRoot,
    weights: Matrix.fromRows(posteriors.map(weightsOf)).t, // [M, Q]
  };
}

/** K, P, Φ and b as Schur complements, so that each point's part in the bound can be read off their diagonals. */
class Pivots {
  readonly #sign: 1 | -1;
  readonly #prior: Matrix;
  readonly #posterior: Matrix;
  readonly #energy: Matrix;
  readonly #loads: Matrix;
  readonly #open: Set<number>;

  /** K and P by their roots, and Φ as whitened by K's. */
  constructor(sign: 1 | -1, priorRoot: Matrix, posteriorRoot: Matrix, whitened: Matrix, loads: Matrix) {
    this.#sign = sign;
    this.#prior = multiply(priorRoot, priorRoot.t);
    this.#posterior = multiply(posteriorRoot, posteriorRoot.t);
    this.#energy = multiply(multiply(priorRoot, whitened), priorRoot.t);
    this.#loads = loads;
    this.#open = new Set(Array(loads.rows).keys());
  }

  /** The points that are left, the least useful first. One that rounding has used up is not among them. */
  ranked(): Choice[] {
    const choices = [...this.#open].map((point) => {
      const [k, p, energy] = [this.#prior, this.#posterior, this.#energy].map((matrix) => matrix.get(point, point));
      const loads = this.#loads.row(point);
      const ofEachTarget = this.#sign * (Math.log(k) - Math.log(p)) + energy / k;
      return { point, nats: 0.5 * (loads.length * ofEachTarget + dot(loads, loads) / p) };
    });
    return choices.filter(({ nats }) => Number.isFinite(nats)).sort((a, b) => a.nats - b.nats);
  }

  eliminate(point: number): void {
    const row = (matrix: Matrix) => matrix.block(point, 0, 1, matrix.cols).clone();
    const shares = (matrix: Matrix) => row(matrix).scale(1 / matrix.get(point, point)).t;
    const sweep = (matrix: Matrix, by: Matrix) =>
      multiply(by, row(matrix), { into: matrix, alpha: -1, accumulate: true });
    const [byPrior, byPosterior] = [shares(this.#prior), shares(this.#posterior)];
    sweep(this.#prior, byPrior);
    sweep(sweep(this.#energy, byPrior).t, byPrior);
    sweep(this.#posterior, byPosterior);
    sweep(this.#loads, byPosterior);
    this.#open.delete(point);
  }
}
