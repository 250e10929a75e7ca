// What a user sees of a release, through its public functions alone. The record and the tests both look through these.

/** From the repository's root. Models name their files, so the path is relative. */
export const rows = (name) => `test/fixtures/formats/1/rows/${name}.csv`;
const sites = [rows("north"), rows("south")];
const [points, more] = [rows("points"), rows("more")];
const threads = 1;

/** As JSON holds it. */
const plain = (value) =>
  JSON.parse(JSON.stringify(value, (_key, part) => (ArrayBuffer.isView(part) ? Array.from(part) : part)));

/** A refusal of the input is an outcome too. Its words are free to change. */
const orRefusal = (promise) =>
  promise.catch((error) => (error.code === "input" ? { refused: true } : Promise.reject(error)));

const predictionsAndScores = async (model, options) => ({
  predictions: await model.predict(points, { threads, ...options }),
  scores: await model.evaluate(more, { threads, ...options }),
});

/** What a model says alone, and with the nodes' rows. */
export async function observeModel(model, { hasJoint }) {
  const description = model.inspect();
  const latents = [description, ...description.others];
  return plain({
    description,
    alone: await predictionsAndScores(model),
    withRows: await orRefusal(predictionsAndScores(model, { data: sites })),
    joint: hasJoint && (await Promise.all(latents.map((_, latent) => model.joint(points, { latent, threads })))),
  });
}

/** Models that are made from a model at its values: of both sites' summaries, and with more rows. */
export async function observeSummaries({ merge, summarize, update }, model) {
  const outcome = async ({ model, objective, rows }) => {
    const { mean, sd } = await model.predict(points, { threads });
    return { objective, rows, mean, sd };
  };
  const summaries = Promise.all(sites.map((data) => summarize({ model, data, threads })));
  return plain({
    merged: await orRefusal(summaries.then((both) => merge(both, { threads })).then(outcome)),
    updated: await orRefusal(update(model, { data: more, steps: 0, threads }).then(outcome)),
  });
}

/** The model of a fit, and the course that the fit took. */
export async function observeFit({ fit }, job) {
  const events = [];
  const result = await fit({ ...job, data: sites, threads, onEvent: (event) => events.push(event) });
  const { model, objective, rows, nodes, steps, evaluations, rounds, converged, holdout, bytesUp } = result;
  const all = (kind) => events.filter(({ event }) => event === kind);
  const course = plain({
    ...{ objective, rows, nodes, steps, evaluations, rounds, converged, holdout, bytesUp },
    curve: all("step").map(({ objective }) => objective),
    // The advice to build the addon is about the machine.
    notices: all("notice").flatMap(({ message }) => (message.includes("WebAssembly") ? [] : message)),
    predictions: await model.predict(points, { threads }),
  });
  return { model, course };
}
