import { reachOfCoordinates } from "../kernels/spec.ts";
import type { Spec } from "../spec.ts";
import { pointsOf } from "./inducing.ts";

const neighborsTried = 6;

/** The same spec with up to `size` inducing points: its own, and the midpoints between them that fill the widest gaps. */
export function withFinerPoints(spec: Spec, size: number): Spec {
  const { basis } = spec;
  if (basis.kind !== "inducing" || size <= basis.size) return spec;
  const reach = reachOfCoordinates(spec.kernel, spec.frame);
  function apart(a: readonly number[], b: readonly number[]): number {
    let square = 0;
    for (let d = 0; d < a.length; d++) square += ((a[d] - b[d]) / reach[d]) ** 2;
    return square;
  }

  const points = pointsOf(basis).toRows();
  const candidates = points.flatMap((point) =>
    points
      .map((other) => ({ other, distance: apart(point, other) }))
      .sort((a, b) => a.distance - b.distance)
      .slice(1, 1 + neighborsTried)
      .map(({ other }) => point.map((value, d) => (value + other[d]) / 2)),
  );
  let gaps = candidates.map((candidate) => Math.min(...points.map((point) => apart(candidate, point))));
  while (points.length < size && gaps.some((gap) => gap > 0)) {
    const chosen = candidates[gaps.indexOf(Math.max(...gaps))];
    points.push(chosen);
    gaps = gaps.map((gap, i) => Math.min(gap, apart(candidates[i], chosen)));
  }
  return { ...spec, basis: { ...basis, size: points.length, points: Float64Array.from(points.flat()) } };
}
