import { Matrix, multiply, rowDots } from "../../../../compute/index.ts";
import { targetScale } from "../../../frame.ts";
import { fillMeanColumns, meanColumnCount } from "../../../mean.ts";
import type { Process } from "../../../process.ts";

/** Places to predict at, as nodes and asker both see them. */
export interface Points {
  readonly x: Matrix; // [n, D]
  /** [a h], [n, M + P]. */
  readonly columns: Matrix;
  /** The first M of the columns. */
  readonly features: Matrix;
  /** ρ = k(x, x) − aᵀa + nugget: the variance that only nearby rows can explain. */
  readonly residual: Float64Array;
  /** Keeps ρ above its own rounding, which matters where a point lies on an inducing point. */
  readonly nugget: Float64Array;
}

export function pointsAt({ spec, kernel, basis }: Process, x: Matrix): Points {
  const means = meanColumnCount(spec.mean, spec.frame);
  const columns = Matrix.zeros(x.rows, basis.size + means);
  const features = columns.block(0, 0, x.rows, basis.size);
  const cross = Matrix.temporary(x.rows, basis.size);
  basis.cross(x, cross);
  multiply(cross, basis.whitener.t, { b: "upper", into: features });
  fillMeanColumns(spec.frame, x, columns.block(0, basis.size, x.rows, means));
  const prior = kernel.diagonal(x);
  const left = rowDots(features, features, new Float64Array(x.rows)).map((explained, i) => prior[i] - explained);
  const nugget = left.map((value, i) => 1e-11 * (prior[i] || targetScale(spec.frame) ** 2) + Math.max(0, -value));
  return { x, columns, features, residual: left.map((value, i) => value + nugget[i]), nugget };
}
