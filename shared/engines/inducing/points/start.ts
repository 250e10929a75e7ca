import { Matrix } from "../../../../compute/index.ts";
import { encodeInputs } from "../../../encoding.ts";
import { inputError } from "../../../errors.ts";
import type { Federation, Nodes } from "../../../federation.ts";
import { allAllow } from "../../../federation.ts";
import { dimension, type Frame, inputColumns, targetScale } from "../../../frame.ts";
import type { Job } from "../../../job/job.ts";
import { inducingCount } from "../../../job/option-schemas.ts";
import { latentCount, typicalNoise } from "../../../likelihoods/spec.ts";
import { defaultFloor, defaultPointCount, limits } from "../../../limits.ts";
import { unlessNumerical } from "../../../numerical.ts";
import { seededRandom } from "../../../numerics/random.ts";
import { indices } from "../../../numerics/vectors.ts";
import { unpackSummaries } from "../../../summary.ts";
import { nameKey, plural } from "../../../text.ts";
import type { Fitted, Notify, Survey, Trainer } from "../../trainer.ts";
import type { InducingSpec } from "../basis.ts";
import { methodOf } from "../methods.ts";
import { summaryQuery } from "../queries.ts";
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

  // A model with a point for every row or two would tell what the sites have just held back.
  const countIfWithheld = given === defaultPointCount ? Math.min(count, Math.floor(rows / defaultFloor)) : count;
  const cluster = (fraction: number) =>
    kMeans(federation, { frame, rows, fraction, count, countIfWithheld, random: seededRandom(job.seed) });
  const fraction = Math.min(1, mostRowsClustered / rows);
  let found = await cluster(fraction);
  if (found.points.rows < count && fraction < 1) found = await cluster(1);
  const { points, cells, isWithheld } = found;
  if (isWithheld && points.rows > cells) {
    notify(
      `The sites held back the cells that few rows share. So the inducing points start as a grid within ${plural(cells, "larger cell")}, and none as a row.`,
    );
  }
  if (points.rows < count && given !== "auto") {
    const why =
      isWithheld && countIfWithheld < count
        ? `The sites keep a floor, and have ${plural(rows, "row")}`
        : `The rows lie at only ${points.rows} distinct inputs`;
    notify(`${why}, so M is lowered from ${count} to ${points.rows}.`);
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

/** Of the noise. Below it, more inducing points would take little off the error. */
const toleratedShare = 0.1;
/** Of the target's variance. On noise-free data any share of the noise is reached by the jitter alone. */
const negligibleShare = 1e-4;

/**
 * Says so if M is too small for the data. VFE's trace term, per row, is the variance that the features miss as a share
 * of the noise, or of the variance of a row's pseudo-observation. A method that does not pay it is asked for it by one more sum.
 */
export async function adviceOnSize(job: Job, last: Fitted, nodes: Federation): Promise<string[]> {
  const { spec } = last;
  if (methodOf(spec).needsRows || spec.basis.kind !== "inducing") return [];
  if (spec.method !== "vfe" && !allAllow(await nodes.shards(), "methods", "vfe")) return [];
  const query = summaryQuery({ ...spec, method: "vfe" });
  const packed = spec.method === "vfe" ? last.summary : (await unlessNumerical(nodes.sum(query)))?.total;
  if (!packed) return [];
  const [{ trace, rows }] = unpackSummaries(spec, packed);
  const share = trace / rows;
  if (!(share > toleratedShare && share * typicalNoise(spec) > negligibleShare * targetScale(spec.frame) ** 2))
    return [];

  const { size } = spec.basis;
  const amount = share < 2 ? `${Math.round(100 * share)}% of` : `${share.toPrecision(2)} times`;
  const isGaussian = job.likelihood === "gaussian";
  const scatter = spec.likelihood.values.noise ? "the noise" : `what one ${job.likelihood} row leaves uncertain`;
  const more =
    job.inducing === "auto" ? "a larger --max-message" : `--inducing ${2 * size}${isGaussian ? " or auto" : ""}`;
  const local = isGaussian ? ", or --method neighbors, which takes the detail from each node's own rows" : "";
  return [
    `M = ${size} is too small for these data: the variance that the points miss is ${amount} ${scatter}. Try ${more}${local}.`,
  ];
}

/** In standard deviations from the rows' mean. */
const farOff = 100;

/** Signs that a table of inducing points spells or measures a column otherwise than the rows do. */
export function adviceOnPoints({ inducing }: Job, frame: Frame): string[] {
  if (typeof inducing !== "object") return [];
  return frame.inputs.flatMap((input) => {
    const cells = Object.entries(inducing).find(([name]) => nameKey(name) === nameKey(input.name))?.[1];
    if (!cells) return [];
    if (input.kind === "category") {
      const unknown = cells.filter((cell) => !input.levels.includes(String(cell))).length;
      return unknown > 0 ? `Inducing points whose label in "${input.name}" is none of the known ones: ${unknown}.` : [];
    }
    if (cells.some((cell) => Math.abs(Number(cell) - input.center[0]) < farOff * input.scale)) return [];
    const fix = input.kind === "time" ? "Write them as dates, such as 2024-01-31" : "Check their units";
    return `Every inducing point lies far from the rows in "${input.name}". ${fix}.`;
  });
}
