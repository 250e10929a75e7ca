import { Matrix, multiply } from "../compute/index.ts";
import type { Posterior } from "./posterior.ts";

/**
 * The posterior of e·(w, β) for each row e = [a h] of `columns` [n, M + P]: its mean, and G with G Gᵀ its covariance.
 *
 *     G = [ A Cᵀ   (H − A B⁻¹T_AH) Rᵀ ],      CᵀC = B⁻¹,   RᵀR = cov β
 */
export function project(
  { coefficients, inverseRoot, meanRoot, meanInFeatures }: Posterior,
  columns: Matrix,
  root = Matrix.temporary(columns.rows, columns.cols),
): { mean: Float64Array; root: Matrix } {
  const [n, size, means] = [columns.rows, inverseRoot.rows, meanRoot.rows];
  const features = columns.block(0, 0, n, size);
  const unexplained = columns.block(0, size, n, means).clone();
  multiply(features, meanInFeatures, { into: unexplained, alpha: -1, accumulate: true });
  multiply(features, inverseRoot.t, { b: "upper", into: root.block(0, 0, n, size) });
  multiply(unexplained, meanRoot.t, { into: root.block(0, size, n, means) });
  return { mean: multiply(columns, Matrix.column(coefficients.subarray(0, -1))).data, root };
}
