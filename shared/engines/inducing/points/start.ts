import { Matrix } from "../../../../compute/index.ts";
import { encodeInputs } from "../../../encoding.ts";
import { inputError } from "../../../errors.ts";
import type { Nodes } from "../../../federation.ts";
import { dimension, type Frame, inputColumns } from "../../../frame.ts";
import type { Job } from "../../../job/job.ts";
import { inducingCount } from "../../../job/option-schemas.ts";
import { latentCount } from "../../../likelihoods/spec.ts";
import { limits } from "../../../limits.ts";
import { seededRandom } from "../../../numerics/random.ts";
import { indices } from "../../../numerics/vectors.ts";
import { nameKey } from "../../../text.ts";
import type { Notify, Survey, Trainer } from "../../trainer.ts";
import type { InducingSpec } from "../basis.ts";
import { adviceOnPoints } from "./advice.ts";
import { firstPointCount } from "./growth.ts";
import { kMeans, mostRowsClustered } from "./kmeans.ts";

/** The job's own table, or else k-means. */
export async function startPoints(job: Job, { nodes, notify }: Trainer, survey: Survey): Promise<InducingSpec> {
  const points = await findPoints(job, nodes, survey, notify);
  adviceOnPoints(job, survey.frame).forEach(notify);
  return basisAt(points, job);
}

export const basisAt = (points: Matrix, { jitter }: Job): InducingSpec => ({
  kind: "inducing",
  size: points.rows,
  points: points.toArray(),
  jitter,
});

/** Z in centered coordinates, [M, D]. */
async function findPoints(job: Job, federation: Nodes, survey: Survey, notify: Notify): Promise<Matrix> {
  const { frame, rows } = survey;
  const given = inducingCount(job);
  const count = given === "auto" ? firstPointCount(job, survey) : given;
  const fault = faultInPointCount(count, latentCount({ likelihood: { kind: job.likelihood, values: {} }, frame }));
  if (fault) throw inputError(fault);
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
    const column = Object.entries(table).find(([other]) => nameKey(other) === nameKey(name))?.[1];
    const cells = column?.map((cell) => (levels ? levels.indexOf(String(cell)) : Number(cell)));
    if (cells?.length === count && cells.every(Number.isFinite)) return cells;
    throw inputError(`The table of inducing points needs a column "${name}" with a value in every row.`);
  });
  const values = Matrix.of(Float64Array.from(columns.flat()), columns.length, count).t.toArray();
  return encodeInputs(frame, { values, width: columns.length }, indices(0, count));
}

/** Each latent function has M × M matrices of its own, and all of them travel in one message. */
export function faultInPointCount(count: number, latents = 1): string | undefined {
  const most = Math.floor(limits.inducingPoints / Math.sqrt(latents));
  if (count <= most) return undefined;
  const gigabytes = (matrices: number) => Number(((latents * matrices * 8 * count ** 2) / 1e9).toPrecision(2));
  const points = `${count} inducing points${latents > 1 ? ` for each of ${latents} latent functions` : ""}`;
  return (
    `${points} would need about ${gigabytes(10)} GB of memory on each thread, and messages of ` +
    `${gigabytes(0.5)} GB. Lower --inducing to ${most} or fewer.`
  );
}
