import { join } from "node:path";
import { drawInputs, grouped, HEADLINE, writeColumns, writeProblem } from "../problem.mjs";
import { leadOverLibraries, race, requireAgreement, secondsOf } from "../race.mjs";

/** Means and variances from a fitted model. */
export async function* predictions({ field, folder, scaled }) {
  const { inducing, dimensions, kernel } = HEADLINE;
  const testRows = scaled(1_000_000);
  const task = {
    task: "prediction",
    // GPyTorch goes over the training rows again for every batch, so few of them are in its favor.
    problem: writeProblem(folder, { ...HEADLINE, rows: 2 * inducing }),
    testFile: writeColumns(join(folder, "test.f64"), drawInputs(testRows, dimensions, 3)),
    testRows,
  };
  const entrants = [field.gaussip(), ...field.libraries()].map((contender) => [contender, task]);
  // A library warms up as it prepares, by trying out batch sizes.
  const replies = await race(entrants, { warmUp: false, libraries: field.libraries() });
  requireAgreement(replies);
  yield {
    work: `${grouped(testRows)} rows, ${kernel}, M = ${inducing}, D = ${dimensions}`,
    seconds: secondsOf(replies),
    figures: [leadOverLibraries(field.libraries(), replies, 2)],
  };
}
