import { type Axis, type AxisPrior, decayRate, type Matern } from "./axis.ts";
import { Wide, type WideArray, wideArray } from "./double-double.ts";
import { bandIndex, NarrowFactor, traceOfProduct } from "./narrow-band.ts";
import type { AxisSpec } from "./spec.ts";

// Uniform B-splines as inducing features (Cunningham et al. 2023). Tables are by degree, from 1.

/** p! times the p + 1 splines that cover a cell, as coefficients of 1, t, t², t³. */
// biome-ignore format: a table
const pieces = [
  [[1, -1], [0, 1]],
  [[1, -2, 1], [1, 2, -2], [0, 0, 1]],
  [[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]],
];
const factorials = [1, 2, 6];

/**
 *     σ² ⟨f, g⟩ = scale [ Σⱼ interiorⱼ λ^(1−2j) ∫ f⁽ʲ⁾ g⁽ʲ⁾ + Σ_ends Σⱼₖ edgeⱼₖ (±1/λ)^(j+k) f⁽ʲ⁾ g⁽ᵏ⁾ ]
 */
// biome-ignore format: a table
const innerProducts = [
  { scale: 1 / 2, interior: [1, 1], edge: [[1]] },
  { scale: 1 / 4, interior: [1, 2, 1], edge: [[2, 1], [1, 2]] },
  { scale: 3 / 16, interior: [1, 3, 3, 1], edge: [[3, 3, 1], [3, 8, 3], [1, 3, 3]] },
];

const differentiate = (polynomial: number[], times: number): number[] =>
  times === 0 ? polynomial : differentiate(polynomial.map((c, power) => c * power).slice(1), times - 1);

function valueAt(polynomial: number[], t: number): number {
  let value = 0;
  for (let power = polynomial.length - 1; power >= 0; power--) value = value * t + polynomial[power];
  return value;
}

/** Divisible by every degree plus one that a product of two pieces has, so that integrals stay whole numbers. */
const denominator = 420;
const integral = (f: number[], g: number[]) =>
  f.reduce((total, a, m) => g.reduce((sum, b, n) => sum + a * b * (denominator / (m + n + 1)), total), 0);

export const cellWidth = ({ lower, upper, size, order }: AxisSpec): number => (upper - lower) / (size - order);

export function splineAxis(spec: AxisSpec): Axis {
  const { lower, size, order } = spec;
  const perCell = 1 / cellWidth(spec);
  const derivatives = [0, 1, 2].map((times) =>
    pieces[order - 1].map((piece) =>
      differentiate(piece, times).map((c) => (c * perCell ** times) / factorials[order - 1]),
    ),
  );
  return {
    support: order + 1,
    evaluate(x, out, derivative) {
      const position = (x - lower) * perCell;
      const cell = Math.min(Math.floor(position), size - order - 1);
      for (let k = 0; k <= order; k++) out[k] = valueAt(derivatives[derivative][k], position - cell);
      return cell;
    },
  };
}

/**
 * K_uu, or its derivative with respect to log ℓ. Each power of λ multiplies a matrix of whole numbers, so that the
 * large terms cancel on smooth functions as exactly as they should.
 */
export function splineCovariance(spec: AxisSpec, { variance, lengthscale }: Matern, isSlope = false): WideArray {
  const { size, order } = spec;
  const { scale, interior, edge } = innerProducts[order - 1];
  const rate = decayRate(order, lengthscale) * cellWidth(spec);
  const unit = scale / (variance * denominator * factorials[order - 1] ** 2);
  const weight = (power: number) => unit * rate ** power * (isSlope ? -power : 1);
  const band = wideArray(size * (order + 1));
  const [term, value] = [new Wide(), new Wide()];
  const addTerm = (cell: number, a: number, b: number) => {
    const at = bandIndex(order, cell + a, cell + b);
    value.load(band, at).add(term.high, term.low).store(band, at);
  };

  for (const [a, f] of pieces[order - 1].entries()) {
    for (const [b, g] of pieces[order - 1].slice(0, a + 1).entries()) {
      term.set(0);
      for (const [j, count] of interior.entries()) {
        term.addProduct(weight(1 - 2 * j), 0, count * integral(differentiate(f, j), differentiate(g, j)), 0);
      }
      for (let cell = 0; cell < size - order; cell++) addTerm(cell, a, b);

      for (const end of [0, 1]) {
        const outward = (piece: number[], j: number) => (2 * end - 1) ** j * valueAt(differentiate(piece, j), end);
        term.set(0);
        for (let j = 0; j < order; j++) {
          for (let k = 0; k < order; k++) {
            term.addProduct(weight(-j - k), 0, denominator * edge[j][k] * outward(f, j) * outward(g, k), 0);
          }
        }
        addTerm(end * (size - order - 1), a, b);
      }
    }
  }
  return band;
}

export function splinePrior(spec: AxisSpec, kernel: Matern): AxisPrior {
  const covariance = splineCovariance(spec, kernel);
  const factor = new NarrowFactor(covariance, spec.order);
  const inverse = factor.inverse();
  return {
    covariance: covariance.high,
    inverse: inverse.high,
    logDeterminant: factor.logDeterminant,
    slopes() {
      // −K⁻¹ K′ K⁻¹ does not follow from the bands alone. A central difference gives its band to six digits.
      const step = 1e-3;
      const [longer, shorter] = [step, -step].map((change) => {
        const moved = { ...kernel, lengthscale: kernel.lengthscale * Math.exp(change) };
        return new NarrowFactor(splineCovariance(spec, moved), spec.order).inverse().high;
      });
      const slope = splineCovariance(spec, kernel, true);
      return {
        covariance: slope.high,
        inverse: longer.map((value, at) => (value - shorter[at]) / (2 * step)),
        logDeterminant: traceOfProduct(inverse, slope, spec.order),
      };
    },
  };
}

/** The lengthscale at which σ² K_uu's diagonal, which goes as (ℓ/h)^(2p−1), reaches `largest`. */
export function lengthscaleAtDiagonal(spec: AxisSpec, largest: number): number {
  const { order } = spec;
  const leading = innerProducts[order - 1].scale * [2, 6, 20][order - 1];
  return decayRate(order, 1) * cellWidth(spec) * (largest / leading) ** (1 / (2 * order - 1));
}
