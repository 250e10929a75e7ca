import { cholesky, Matrix, multiply, solveLower } from "../../../compute/index.ts";
import { type Random, standardNormal } from "../../numerics/random.ts";
import { closedSpectrum } from "./spectrum.ts";
import { type Factor, maternOrders } from "./summands.ts";

/**
 * Frequencies for one rbf or Matérn term, by the stochastic spherical-radial rule of degree (3, 3) (Munkhoeva et al.
 * 2018): in blocks, the corners of a randomly turned simplex, at radii ρ ~ χ(D + 2), weighted by 1/ρ². Up to two
 * coordinates those weights have infinite variance, so the blocks are then orthogonal frames at radii χ(D).
 */
export function drawFrequencies(factor: Factor, count: number, dimension: number, random: Random) {
  const { term, coordinates } = factor;
  const width = coordinates.length;
  const normal = () => standardNormal(random);
  const chi = (degrees: number) => Math.hypot(...Array.from({ length: degrees }, normal));
  const corners = width > 2 ? simplex(width) : Matrix.identity(width);
  const order = maternOrders[term.family];

  const frequencies = Matrix.zeros(count, dimension);
  const logWeights = new Float64Array(count);
  for (let start = 0; start < count; start += corners.rows) {
    const directions = multiply(corners, randomRotation(width, normal));
    for (let j = start; j < Math.min(count, start + corners.rows); j++) {
      const radius = chi(width > 2 ? width + 2 : width);
      // A Matérn kernel is a mixture of rbfs, whose lengthscales go as χ(2ν).
      const stretch = order ? Math.sqrt(2 * order - 1) / chi(2 * order - 1) : 1;
      logWeights[j] = width > 2 ? -2 * Math.log(radius) : 0;
      coordinates.forEach(({ column, input }, d) => {
        frequencies.set(j, column, (radius * stretch * directions.get(j - start, d)) / term.values.lengthscale[input]);
      });
    }
  }
  // Sites draw these on their own, and must agree whatever their back ends made of the last digits.
  frequencies.data.set(frequencies.data.map(Math.fround));
  const { logDensity } = closedSpectrum(factor, frequencies);
  return { frequencies: frequencies.data, logVolumes: logWeights.map((log, j) => log - logDensity[j]) };
}

/** D + 1 unit vectors at equal angles, [D + 1, D]. */
function simplex(width: number): Matrix {
  const corners = Matrix.zeros(width + 1, width);
  for (let d = 0; d < width; d++) {
    const left = width - d;
    const height = Math.sqrt(((width + 1) * left) / (width * (left + 1)));
    for (let j = d; j <= width; j++) corners.set(j, d, j === d ? height : -height / left);
  }
  return corners;
}

/** Uniform on the orthogonal group: the Q of a Gaussian matrix, by Cholesky QR done twice for the sake of its digits. */
function randomRotation(width: number, normal: () => number): Matrix {
  const orthogonalize = (rows: Matrix) => solveLower(cholesky(multiply(rows, rows.t)), rows);
  return orthogonalize(orthogonalize(Matrix.of(Float64Array.from({ length: width * width }, normal), width, width)));
}
