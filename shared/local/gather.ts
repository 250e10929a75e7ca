import { type Matrix, withTemporaries } from "../../compute/index.ts";
import { methods } from "../methods.ts";
import { createProcess, processesFor } from "../process.ts";
import type { Rows } from "../rows.ts";
import type { Spec } from "../spec.ts";
import { correctionIn, correctionLength } from "./correction.ts";
import { specOfShard } from "./experts.ts";
import { addNearest } from "./nearest.ts";
import { pointsAt } from "./points.ts";
import { addEveryTile, addOwnBlocks, asFeature, byEntropy, conditioned, underPrior } from "./tiles.ts";

/** Bounds a reply, to 4 MB where the basis allows, and the matrices that a node builds for it. */
export const mostPointsAtOnce = (spec: Spec): number =>
  Math.max(64, Math.min(2048, Math.floor(2 ** 19 / correctionLength(spec, 1))));

/** What some rows say of the points x, by the method's own rule, as a reply. */
export function gatherCorrection(spec: Spec, rows: Rows, x: Matrix, neighbors: number): Float64Array {
  const reply = new Float64Array(correctionLength(spec, x.rows));
  const into = correctionIn(spec, reply);
  const [process] = processesFor(specOfShard(spec, rows));
  const points = withTemporaries(() => pointsAt(process, x));
  const { local } = methods[spec.method];
  if (spec.experts) {
    const gated = withTemporaries(() => pointsAt(createProcess(spec), x).residual);
    addEveryTile(process, rows, points, into, underPrior(gated));
  } else if (local === "nearest") addNearest(process, rows, points, into, neighbors);
  else if (local === "block") addOwnBlocks(process, rows, points, into);
  else if (local === "augmented") addEveryTile(process, rows, points, into, asFeature);
  else addEveryTile(process, rows, points, into, local === "committee" ? conditioned : byEntropy);
  return reply;
}
