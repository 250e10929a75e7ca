import type { Cost } from "../../cost.ts";
import type { Job } from "../../job/job.ts";
import { inducingCount, leavesOpen } from "../../job/option-schemas.ts";
import { parseKernel } from "../../kernels/expression.ts";
import { leaves } from "../../kernels/spec.ts";
import { defaultFloor, defaultPointCount } from "../../limits.ts";
import type { DataSize, Proposal } from "../engine.ts";
import { defaultNeighbors } from "./local/neighborhood.ts";
import { isOwnMethod, methodOf, methods } from "./methods.ts";

const smallPointCount = 128;

export function proposes(job: Job, size: DataSize | undefined): Proposal[] {
  if (!size || job.basis !== "inducing" || !isOwnMethod(job.method)) return [];
  const { rows, mostPoints } = size;
  // Beyond the default, each point stands for a crowd of rows. The default lowers itself where sites keep a floor.
  const crowded = Math.floor(rows / defaultFloor);
  const most = Math.min(mostPoints, Math.max(defaultPointCount, crowded));
  const atMost = (count: number) => ({ inducing: Math.min(count, most) });
  const global: Proposal = {
    small: [
      crowded < smallPointCount / 2 ? defaultPointCount : Math.min(smallPointCount, crowded),
      ...[64, 32, 16, 8].filter((count) => count <= crowded),
    ].map(atMost),
    larger: [1, 2, 4, 8, 16].map((times) => atMost(times * defaultPointCount)),
    needsRows: !!methodOf(job).needsRows,
  };
  // Kernels are compared with no points. A model needs some, or each node would count the broad shapes again.
  const local: Proposal = {
    small: [{ method: "neighbors", inducing: 0 }],
    // Beyond these, a prediction takes several milliseconds.
    larger: [atMost(32), atMost(256), { neighbors: 30 }, atMost(512), atMost(1024)],
    needsRows: true,
  };
  if (job.method === "neighbors") return [local];
  // With few rows for each point, the global model is nearly exact.
  return leavesOpen(job, "method") && rows > 2 * defaultPointCount ? [global, local] : [global];
}

/** The factors were measured, and are right to about a half. */
export function cost(job: Job, { rows, coordinates, nodes }: DataSize): Cost {
  const count = inducingCount(job);
  const points = Math.min(rows, job.features ?? (count === "auto" ? 2 * defaultPointCount : count));
  const entry = 1e-9 * leaves(parseKernel(job.kernel)).length * (2 + 0.15 * coordinates); // of the kernel
  const ofFeatures = points * entry + 3.5e-11 * points ** 2;
  const { needsRows, hasBlocks, isWhite } = methods[isOwnMethod(job.method) ? job.method : "pitc"];
  const neighbors = job.neighbors ?? defaultNeighbors;
  // A search for neighbors comes every few steps, and its tree is of little help in many dimensions.
  const ofSearch = 4e-9 * Math.min(12, coordinates) ** 2 * (rows / 10_000) ** 0.3;
  const ofNeighbors = neighbors * (1e-7 + 2 * neighbors * entry + 2.5e-9 * points + ofSearch);
  const ofResidual = hasBlocks
    ? job.blockSize * (entry + 1e-10 * (points + job.blockSize))
    : needsRows
      ? ofNeighbors
      : 0;
  // Rows are taken a patch at a time, with their neighbors, and in many dimensions those are mostly other patches' rows.
  const passes = isWhite ? 1 : 2.2 + (needsRows ? Math.min(neighbors / 2, (coordinates ** 2 * rows) / 2e6) : 0);
  const ofFactors = (nodes + 2) * points ** 2 * (4e-8 + 1e-10 * points);
  return {
    seconds: 1e-3 * (nodes + 2) + ofFactors + rows * (passes * ofFeatures + ofResidual),
    bytes: nodes * (8 * points * (points + 3 * coordinates + 8) + 2000 + 100 * coordinates),
    rounds: 2,
  };
}
