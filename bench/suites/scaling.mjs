import { rmSync } from "node:fs";
import { join } from "node:path";
import { dataFile } from "../data.mjs";
import { describeShape, drawRows, grouped, HEADLINE, writeCsv, writeProblem } from "../problem.mjs";
import { pathTaken, race, requireAgreement, secondsOf } from "../race.mjs";

/** Contenders that run at once and share nothing but the machine. Their time is that for one task, at their joint rate. */
const sideBySide = (name, contenders) => ({
  name,
  prepare: (task) => Promise.all(contenders.map((contender) => contender.prepare(task))),
  async run() {
    const replies = await Promise.all(contenders.map((contender) => contender.run()));
    return { seconds: 1 / replies.reduce((rate, { seconds }) => rate + 1 / seconds, 0) };
  },
});

export async function* threads({ field, folder, scaled }) {
  const shape = { ...HEADLINE, rows: scaled(HEADLINE.rows) };
  const task = { task: "evaluation", problem: writeProblem(folder, shape) };
  const alone = ["one thread", "another"].map((name) => field.gaussip(name, { threads: 1 }));
  const contenders = [alone[0], field.gaussip("two threads", { threads: 2 }), sideBySide("two separate fits", alone)];
  const replies = await race(
    contenders.map((contender) => [contender, task]),
    { rounds: 8 },
  );
  requireAgreement(replies);
  const seconds = secondsOf(replies);
  const [one, two, separate] = Object.values(seconds);
  const figures = [
    { what: "one thread's speed", value: one / two, atLeast: 1.8 },
    { what: `two fits that share nothing reach ${(one / separate).toFixed(2)}×` },
  ];
  yield { work: describeShape(shape), seconds, figures };
}

export async function* rows({ field, folder, scaled }) {
  const shape = { ...HEADLINE, rows: scaled(HEADLINE.rows) };
  const taskAt = (times) => ({
    task: "evaluation",
    problem: writeProblem(folder, { ...shape, rows: times * shape.rows }),
  });
  const replies = await race(
    [
      [field.gaussip("N rows"), taskAt(1)],
      [field.gaussip("10 N rows"), taskAt(10)],
    ],
    { rounds: 3 },
  );
  const [few, many] = Object.values(replies);
  const figures = [
    { what: "the time", value: many.seconds / few.seconds, atMost: 11 },
    { what: `the ${grouped(few.bytes)} bytes of an evaluation`, value: many.bytes / few.bytes, atMost: 1 },
    { what: `${pathTaken(few).what}, then ${pathTaken(many).what}` },
  ];
  yield { work: describeShape(shape), seconds: secondsOf(replies), figures };
}

const MEMORY = 1e9;

/** A whole fit with the default settings, but for M and the memory. */
async function boundedFit(field, name, options) {
  const contender = field.gaussip(name);
  await contender.prepare({ task: "boundedFit", inducing: 128, memory: MEMORY, ...options });
  const { seconds, rows, steps, wholeSteps, converged, peakBytes } = await contender.run();
  const figures = [
    { what: "resident at the peak", value: peakBytes / 1e6, unit: " MB", atMost: MEMORY / 1e6 },
    { what: `${converged ? "converged" : "stopped"} after ${steps} steps, ${wholeSteps} of them on all rows` },
  ];
  return {
    rows,
    measurement: { work: `${grouped(rows)} rows of ${name}, M = 128`, seconds: { gaussip: seconds }, figures },
  };
}

/** The rows take twice the memory that the node is given. */
export async function* memory({ field, folder, scaled }) {
  const [blockRows, copies] = [scaled(1_000_000), 30];
  const data = writeCsv(join(folder, "large.csv"), drawRows(blockRows, HEADLINE.dimensions), copies);
  const { rows, measurement } = await boundedFit(field, `CSV, D = ${HEADLINE.dimensions}`, { data, target: "y" });
  rmSync(data);
  if (rows !== blockRows * copies) throw new Error(`The fit used ${rows} of ${blockRows * copies} rows.`);
  yield measurement;
}

export async function* parquet({ field, data }) {
  const options = { data: dataFile(data, "flights-3m", "flights-3m"), target: "delay", inputs: ["date", "distance"] };
  yield (await boundedFit(field, "Parquet, `delay` from `date` and `distance`", options)).measurement;
}
