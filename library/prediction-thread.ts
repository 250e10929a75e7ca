import { serveTasks } from "../compute/index.ts";
import { encodeInputs, inputColumns } from "../shared/frame.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { numerically } from "../shared/numerical.ts";
import { Predictor } from "../shared/predictor.ts";
import { rememberLast } from "../shared/remember.ts";
import { indices } from "../shared/vectors.ts";
import type { PredictionTask } from "./prediction.ts";

const predictorFor = rememberLast(({ spec, summary }: PredictionTask["model"]) =>
  numerically(() => new Predictor(spec, summary)),
);

serveTasks(({ model, rows, values, scored }: PredictionTask): Outputs => {
  const predictor = predictorFor(model);
  const { frame } = model.spec;
  const width = inputColumns(frame).length + Number(scored);
  const complete = indices(0, rows).filter((row) => {
    for (let cell = row * width; cell < (row + 1) * width; cell++) if (Number.isNaN(values[cell])) return false;
    return true;
  });
  const latent = predictor.latent(encodeInputs(frame, { values, width }, complete));
  const { likelihood } = predictor.process;
  if (scored) {
    const targets = Float64Array.from(complete, (row) => values[(row + 1) * width - 1]);
    return likelihood.losses(latent, targets);
  }

  const inPlace = (column: Float64Array) => {
    const all = new Float64Array(rows).fill(Number.NaN);
    for (let i = 0; i < complete.length; i++) all[complete[i]] = column[i];
    return all;
  };
  return Object.fromEntries(
    Object.entries(likelihood.predict(latent)).map(([name, column]) => [name, inPlace(column)]),
  );
});
