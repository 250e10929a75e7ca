import type { Matrix } from "../compute/index.ts";
import { coordinateScales, dimension, type Frame, targetScale } from "./frame.ts";

export const meanKinds = ["zero", "constant", "linear"] as const;
export type MeanKind = (typeof meanKinds)[number];

export const meanColumnCount = (mean: MeanKind, frame: Frame): number =>
  ({ zero: 0, constant: 1, linear: 1 + dimension(frame) })[mean];

/** H = s_y [1, x₁/s₁, …], as many columns as `out` has. In the target's units, like A and y, so that T has none. */
export function fillMeanColumns(frame: Frame, x: Matrix, out: Matrix): void {
  if (out.cols === 0) return;
  out.block(0, 0, out.rows, 1).fill(targetScale(frame));
  if (out.cols === 1) return;
  coordinateScales(frame).forEach((scale, d) => {
    for (let i = 0; i < x.rows; i++) out.set(i, d + 1, (x.get(i, d) * targetScale(frame)) / scale);
  });
}

/** The factors that turn the coefficients of H's columns into the data's units. */
export const meanUnits = (mean: MeanKind, frame: Frame): Float64Array =>
  Float64Array.from(
    [1, ...coordinateScales(frame)].slice(0, meanColumnCount(mean, frame)),
    (s) => targetScale(frame) / s,
  );
