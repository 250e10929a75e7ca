import type { ShardInfo } from "../../../federation.ts";
import { coordinateScales } from "../../../frame.ts";
import type { Spec } from "../../../spec.ts";

/** Beyond this the one summary would cost more than the sample saves. */
const mostPoints = 1024;
/** In more dimensions, twice the points hardly narrow the gaps. */
const mostCoordinates = 4;
const nearest = 6;

/**
 * The spec with each inducing point joined by a second, in the widest gap around it, if that is worth its cost.
 *
 * A stand-in knows f only through the points that it was summarized at. Early in training these have yet to move to
 * where the detail is, so a summary that may have to stand in until the end is taken at twice as many.
 */
export function withFinerBasis(spec: Spec, shards: readonly ShardInfo[] = []): Spec | undefined {
  const { basis } = spec;
  const scales = coordinateScales(spec.frame);
  const isPlain = spec.likelihood.kind === "gaussian" && !spec.neighbors && scales.length <= mostCoordinates;
  if (!isPlain || basis.kind !== "inducing" || basis.size < 2 || 2 * basis.size > mostPoints) return undefined;
  if (shards.some(({ maxInducing = Infinity }) => 2 * basis.size > maxInducing)) return undefined;
  const points = Array.from({ length: basis.size }, (_, i) => [
    ...basis.points.subarray(i * scales.length, (i + 1) * scales.length),
  ]);
  const squaredDistance = (a: number[], b: number[]) => a.reduce((sum, x, d) => sum + ((x - b[d]) / scales[d]) ** 2, 0);
  const originals = [...points];
  for (const point of originals) {
    const neighbors = originals
      .map((other) => ({ other, distance: squaredDistance(point, other) }))
      .sort((a, b) => a.distance - b.distance);
    const [widest] = neighbors
      .slice(1, 1 + nearest)
      .map(({ other }) => point.map((x, d) => (x + other[d]) / 2))
      .map((middle) => ({ middle, gap: Math.min(...points.map((each) => squaredDistance(middle, each))) }))
      .sort((a, b) => b.gap - a.gap);
    if (widest.gap > 0) points.push(widest.middle);
  }
  return { ...spec, basis: { ...basis, size: points.length, points: Float64Array.from(points.flat()) } };
}
