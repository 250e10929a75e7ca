import { Matrix } from "../compute/index.ts";
import { encodeInputs } from "../shared/encoding.ts";
import { inputError } from "../shared/errors.ts";
import type { Federation } from "../shared/federation.ts";
import { dimension, type Frame, inputColumns } from "../shared/frame.ts";
import { inducingCount, type Job } from "../shared/job/job.ts";
import { refuseTooManyPoints } from "../shared/job/parse.ts";
import { kMeans, mostRowsClustered } from "../shared/kmeans.ts";
import { latentCount } from "../shared/likelihoods/spec.ts";
import { seededRandom } from "../shared/numerics/random.ts";
import { indices } from "../shared/numerics/vectors.ts";
import { columnKey } from "../table/index.ts";
import type { Notify } from "./events.ts";
import { firstPointCount } from "./growth.ts";
import type { Scaling } from "./scaling.ts";

/** Z in centered coordinates, [M, D]: the job's own table, or else k-means. */
export async function startPoints(
  job: Job,
  federation: Pick<Federation, "sum">,
  scaling: Scaling,
  notify: Notify,
): Promise<Matrix> {
  const { frame, rows } = scaling;
  const given = inducingCount(job);
  const count = given === "auto" ? firstPointCount(job, scaling) : given;
  refuseTooManyPoints(count, latentCount({ likelihood: { kind: job.likelihood, values: {} }, frame }));
  if (count === 0) return Matrix.zeros(0, dimension(frame));
  if (typeof job.inducing === "object") return givenPoints(job.inducing, count, frame);

  const cluster = (fraction: number) =>
    kMeans(federation, { frame, rows, fraction, count, random: seededRandom(job.seed) });
  const fraction = Math.min(1, mostRowsClustered / rows);
  let points = await cluster(fraction);
  if (points.rows < count && fraction < 1) points = await cluster(1);
  if (points.rows < count && given !== "auto") {
    notify(`The rows lie at only ${points.rows} distinct inputs, so M is lowered from ${count} to ${points.rows}.`);
  }
  return points;
}

export function givenPoints(table: Record<string, (number | string)[]>, count: number, frame: Frame): Matrix {
  const columns = inputColumns(frame).map(({ name, levels }) => {
    const column = Object.entries(table).find(([other]) => columnKey(other) === columnKey(name))?.[1];
    const cells = column?.map((cell) => (levels ? levels.indexOf(String(cell)) : Number(cell)));
    if (cells?.length === count && cells.every(Number.isFinite)) return cells;
    throw inputError(`The table of inducing points needs a column "${name}" with a value in every row.`);
  });
  const values = Matrix.of(Float64Array.from(columns.flat()), columns.length, count).t.toArray();
  return encodeInputs(frame, { values, width: columns.length }, indices(0, count));
}
