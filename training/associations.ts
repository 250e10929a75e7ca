import { Matrix, unpackSymmetric } from "../compute/index.ts";
import { placeInputs } from "../shared/frame.ts";
import { gammaCdf } from "../shared/likelihoods/special.ts";
import { regress } from "../shared/numerics/least-squares.ts";
import { sum } from "../shared/numerics/vectors.ts";
import {
  type Axis,
  axesOf,
  type EffectsQuery,
  largestValue,
  partsOfEffects,
  type Term,
} from "../shared/queries/effects.ts";

/** What one input, taken alone, has to do with the residual. */
export interface Association {
  readonly input: string;
  /** The chance of as much evidence from an input that has nothing to do with it. */
  readonly chance: number;
  /** The part of the residual's variance that its cells, or its best product, explain. */
  readonly share: number;
  /** The product that explains most, if there were partners. */
  readonly product?: Test & { readonly term: Term };
  /** For a category, the mean residual and its mean size at each level, as terms. */
  readonly levelTerms: readonly Term[];
}

interface Test {
  readonly chance: number;
  /** The χ² statistic less its degrees of freedom. */
  readonly excess: number;
}

/** The residual or its size: its totals in the cells, and its moments over all rows. */
interface Response {
  readonly totals: Float64Array;
  readonly mean: number;
  readonly deviation: number;
  readonly skewness: number;
}

type Parts = ReturnType<typeof partsOfEffects>;

/** A slope or a bend is found with fewer rows than a shape of any kind. */
const degrees = [1, 2, 4];

const chiSquared = (statistic: number, freedom: number): Test => ({
  chance: freedom > 0 ? 1 - gammaCdf(freedom / 2, statistic / 2) : 1,
  excess: statistic - freedom,
});

/** By Bonferroni's bound. */
const anyOf = (tests: readonly Test[]): Test => ({
  chance: Math.min(1, ...tests.map(({ chance }) => chance * tests.length)),
  excess: Math.max(0, ...tests.map(({ excess }) => excess)),
});

/** Tests every input for a mean of the residual, a size of it, and a product with a partner. */
export function associations(query: EffectsQuery, total: Float64Array): Association[] {
  const parts = partsOfEffects(query, total);
  const [rows] = parts.rows;
  const [first, second, third, absoluteThird] = parts.powers;
  const gram = unpackSymmetric(parts.gram, 3);
  function responseOf(totals: Float64Array, total: number, cubes: number): Response {
    const mean = total / rows;
    const deviation = Math.sqrt(Math.max(0, second / rows - mean ** 2));
    return {
      totals,
      mean,
      deviation,
      skewness: (cubes / rows - 3 * mean * deviation ** 2 - mean ** 3) / deviation ** 3,
    };
  }
  const responses = [
    responseOf(parts.residuals, first, third),
    responseOf(parts.magnitudes, gram.get(2, 0), absoluteThird),
  ];
  const axes = axesOf(query.frame, query.bins);

  return [...placeInputs(query.frame).values()].map(({ name, offset, center }) => {
    const own = axes.filter(({ input }) => input === name);
    const [mean, size] = responses.map((response) =>
      anyOf(own.flatMap((axis) => testCells(axis, parts.counts, response))),
    );
    const products = center.flatMap((_, d) => testProducts(query.partners, offset + d, parts));
    const [best] = products.toSorted((a, b) => b.excess - a.excess);
    const product = best && { ...anyOf(products), term: best.term };
    return {
      input: name,
      chance: anyOf([mean, size, ...(product ? [product] : [])]).chance,
      share: Math.max(mean.excess, product?.excess ?? 0) / rows,
      product,
      levelTerms: own[0].isCategory ? responses.map((response) => levelTerm(own[0], parts.counts, response)) : [],
    };
  });
}

/**
 * The total of a few skewed values has a long tail on one side. There it is judged as a Poisson count of the same
 * skewness would be, by the root of its deviance.
 */
function normalScore(standardized: number, skewness: number): number {
  const excess = standardized * skewness;
  if (!(excess > 1e-4)) return standardized;
  return Math.sqrt(2 * ((1 + excess) * Math.log1p(excess) - excess)) / skewness;
}

function testCells({ start, end, isCategory }: Axis, allCounts: Float64Array, response: Response): Test[] {
  const { deviation, skewness } = response;
  const [counts, totals] = [allCounts, response.totals].map((all) => all.subarray(start, end));
  if (deviation < 1e-4) return [];
  const mean = sum(totals) / sum(counts); // of the cells that the sites showed
  const size = Math.max(...degrees) + 1;
  const [gram, products] = [Matrix.zeros(size, size), new Float64Array(size)];
  let [statistic, freedom] = [0, -1];
  for (const [cell, count] of counts.entries()) {
    if (count === 0) continue;
    const root = Math.sqrt(count);
    const score = normalScore((totals[cell] - count * mean) / (deviation * root), skewness / root);
    statistic += score ** 2;
    freedom++;
    const place = (2 * cell + 1) / counts.length - 1;
    for (let i = 0; i < size; i++) {
      products[i] += root * score * place ** i;
      for (let j = 0; j <= i; j++) gram.set(i, j, gram.get(i, j) + count * place ** (i + j));
    }
  }
  const upTo = (degree: number) => regress(gram, products, [...products.keys()].slice(0, degree + 1));
  const constant = upTo(0).explained;
  const smooth = isCategory ? [] : degrees.filter((degree) => degree < freedom);
  return [
    chiSquared(statistic - constant, freedom),
    ...smooth.map((degree) => chiSquared(upTo(degree).explained - constant, degree)),
  ];
}

/** Of the variances that independence implies and that the products show, the larger holds up under skewed values. */
function testProducts(partners: readonly number[], coordinate: number, parts: Parts) {
  const { rows, sums, squares, products, squaredProducts } = parts;
  return partners.flatMap((partner, p) => {
    const [own, alone] = [p * sums.length + coordinate, (p + 1) * sums.length - 1];
    const covariance = products[own] - (products[alone] * sums[coordinate]) / rows[0];
    const variance = Math.max(squaredProducts[own], (squaredProducts[alone] * squares[coordinate]) / rows[0]);
    const term: Term = { kind: "product", coordinate, partner };
    return partner === coordinate || !(variance > 0) ? [] : { ...chiSquared(covariance ** 2 / variance, 1), term };
  });
}

function levelTerm({ coordinate, start, end }: Axis, counts: Float64Array, { totals, mean }: Response): Term {
  const scores = Array.from(counts.subarray(start, end), (count, i) => (count ? totals[start + i] / count - mean : 0));
  const largest = Math.max(largestValue, ...scores.map(Math.abs));
  return { kind: "levels", coordinate, scores: scores.map((score) => largestValue * (score / largest)) };
}
