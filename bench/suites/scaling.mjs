import { rmSync } from "node:fs";
import { join } from "node:path";
import { describeShape, drawRows, grouped, HEADLINE, writeCsv, writeProblem } from "../problem.mjs";
import { race, requireAgreement, secondsOf } from "../race.mjs";

export async function* threads({ field, folder, scaled }) {
  const shape = { ...HEADLINE, rows: scaled(HEADLINE.rows) };
  const task = { task: "evaluation", problem: writeProblem(folder, shape) };
  const replies = await race(
    [
      [field.gaussip("one thread", { threads: 1 }), task],
      [field.gaussip("two threads", { threads: 2 }), task],
    ],
    { rounds: 4 },
  );
  requireAgreement(replies);
  const [one, two] = Object.values(replies);
  const figures = [{ what: "one thread's speed", value: one.seconds / two.seconds, atLeast: 1.8 }];
  yield { work: describeShape(shape), seconds: secondsOf(replies), figures };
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
    { patienceSeconds: 20 },
  );
  const [few, many] = Object.values(replies);
  const figures = [
    { what: "the time", value: many.seconds / few.seconds, atMost: 11 },
    { what: `the ${grouped(few.bytes)} bytes of an evaluation`, value: many.bytes / few.bytes, atMost: 1 },
  ];
  yield { work: describeShape(shape), seconds: secondsOf(replies), figures };
}

/** A short fit of a file whose rows take twice the memory that the node is given. */
export async function* memory({ field, folder, scaled }) {
  const [blockRows, copies] = [scaled(100_000), 300];
  const options = { target: "y", inducing: 128, steps: 2, memory: 1e9 };
  const data = writeCsv(join(folder, "large.csv"), drawRows(blockRows, HEADLINE.dimensions), copies);
  const contender = field.gaussip("bounded");
  await contender.prepare({ task: "boundedFit", data, ...options });
  const { seconds, rows, peakBytes } = await contender.run();
  rmSync(data);
  if (rows !== blockRows * copies) throw new Error(`The fit used ${rows} of ${blockRows * copies} rows.`);
  yield {
    work: `${grouped(rows)} rows of CSV, M = ${options.inducing}, D = ${HEADLINE.dimensions}, ${options.steps} steps`,
    seconds: { gaussip: seconds },
    figures: [{ what: "resident at the peak", value: peakBytes / 1e6, unit: " MB", atMost: 1000 }],
  };
}
