import { describeShape, HEADLINE, writeProblem } from "../problem.mjs";
import { leadOverLibraries, pathTaken, race, requireAgreement, secondsOf } from "../race.mjs";

const DGEMM_SIZE = 4096;

/** One evaluation of bound and gradient, against every peer and against the machine's limit. */
export async function* headline({ field, folder, scaled }) {
  for (const kernel of ["rbf", "matern52"]) {
    const shape = { ...HEADLINE, rows: scaled(HEADLINE.rows), kernel };
    const task = { task: "evaluation", problem: writeProblem(folder, shape) };
    const contenders = [
      field.gaussip(),
      field.gaussip("gaussip, whitened", { whitenTiles: true }),
      field.gaussip("gaussip, WebAssembly", { backend: "wasm" }),
      field.numpy(),
      ...field.libraries(),
    ];
    const { dgemm, ...replies } = await race(
      [
        [field.numpy("dgemm"), { task: "dgemm", size: DGEMM_SIZE }],
        ...contenders.map((contender) => [contender, task]),
      ],
      { rounds: 4, libraries: field.libraries() },
    );
    requireAgreement(replies);

    const seconds = secondsOf(replies);
    const rate = (3 * shape.rows * shape.inducing ** 2) / seconds.gaussip;
    const limit = (2 * DGEMM_SIZE ** 3) / dgemm.seconds;
    const figures = [
      leadOverLibraries(field.libraries(), replies, 5),
      { what: "against tiled NumPy", value: seconds["tiled NumPy"] / seconds.gaussip, atLeast: 1.3 },
      { what: `of dgemm's ${(limit / 1e9).toFixed(1)} GFLOP/s`, value: (100 * rate) / limit, unit: "%", atLeast: 75 },
      pathTaken(replies.gaussip),
    ];
    yield { work: describeShape(shape), seconds, figures };
  }
}

/** The headline's evaluation with one thing changed at a time. */
const varied = (changes, rounds) =>
  async function* ({ field, folder, scaled }) {
    for (const change of changes) {
      const shape = { ...HEADLINE, ...change, rows: scaled(change.rows ?? HEADLINE.rows) };
      const task = { task: "evaluation", problem: writeProblem(folder, shape) };
      const libraries = field.libraries(shape.method);
      const entrants = [field.gaussip(), ...libraries].map((contender) => [contender, task]);
      const replies = await race(entrants, { libraries, rounds });
      requireAgreement(replies);
      const figures = [leadOverLibraries(libraries, replies, 3), pathTaken(replies.gaussip)];
      yield { work: describeShape(shape), seconds: secondsOf(replies), figures };
    }
  };

export const variants = {
  fitc: varied([{ method: "fitc" }], 2),
  "small-m": varied([{ inducing: 128 }], 2),
  "large-m": varied([{ inducing: 2048 }], 1),
  dimensions: varied([{ dimensions: 2 }, { dimensions: 32 }], 2),
};
