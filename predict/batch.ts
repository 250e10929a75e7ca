import { rememberLast } from "../shared/caches.ts";
import { type Cells, columnOf, completeRows, encodeInputs } from "../shared/encoding.ts";
import { inputError } from "../shared/errors.ts";
import { Forecast } from "../shared/forecast.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { inputColumns } from "../shared/frame.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { numerically } from "../shared/numerical.ts";
import { seededRandom } from "../shared/numerics/random.ts";
import { drawSamples, type JointRequest, jointOutputs } from "./joint.ts";

export interface PredictionTask {
  readonly model: Pick<ModelData, "spec" | "summary">;
  readonly rows: number;
  /** The inputs, perhaps the aside and, if scored, the targets. NaN where missing. */
  readonly cells: Cells;
  readonly hasAside: boolean;
  /** Asks for the complete rows' losses, where otherwise every row gets a prediction or NaN. */
  readonly scored: boolean;
  readonly joint?: JointRequest;
  /** The total of what the nodes' rows say of the complete rows. */
  readonly correction?: Float64Array;
}

const forecastsFor = rememberLast(({ spec, summary }: PredictionTask["model"]) =>
  numerically(() => Forecast.ofEachTarget(spec, summary)),
);

/** One batch's outputs, for each target. */
export function predictBatch({ model, rows, cells, hasAside, scored, joint, correction }: PredictionTask): Outputs[] {
  const { frame } = model.spec;
  const { width } = cells;
  const asideColumn = hasAside ? inputColumns(frame).length : -1;
  const complete = completeRows(cells, rows, asideColumn);
  const x = encodeInputs(frame, cells, complete);
  const given = hasAside ? columnOf(cells, asideColumn, complete) : undefined;
  const usual = frame.aside?.role === "noise" ? frame.aside.mean : 1;
  const known = frame.aside && Float64Array.from(complete, (_, i) => given?.[i] || usual);

  function inPlace(column: Float64Array): Float64Array {
    if (complete.length === rows) return column;
    const all = new Float64Array(rows).fill(Number.NaN);
    for (let i = 0; i < complete.length; i++) all[complete[i]] = column[i];
    return all;
  }

  if (joint && "latent" in joint) {
    if (complete.length < rows) throw inputError("Some rows lack an input, and so have no covariance. Leave them out.");
    return [jointOutputs(forecastsFor(model), joint.latent, x)];
  }
  const random = seededRandom(joint?.seed ?? 0);
  return forecastsFor(model).map((forecast, q) => {
    const { likelihood } = forecast;
    const aside = forecast.asideAt(x, known);
    const latents = forecast.latents(x, correction);
    if (scored) return likelihood.losses(latents, columnOf(cells, width - frame.targets.length + q, complete), aside);
    const samples = joint && numerically(() => drawSamples(forecast, { x, latents, aside }, joint.samples, random));
    const columns = Object.entries({ ...likelihood.predict(latents, aside), ...samples });
    return Object.fromEntries(columns.map(([name, column]) => [name, inPlace(column)]));
  });
}
