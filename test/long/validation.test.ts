import { describe, expect, it } from "vitest";
import { fit, loadModel, startCoordinator, startNode, update } from "../../index.ts";
import { defaultQueries } from "../../node-agent/policy/rules.ts";
import { groupNumber, isHeldOut } from "../../shared/holdout.ts";
import { columnsOf, expectClose, range, sample, scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";
import { classifier, exactAuc, joined, patients, rowsWhere } from "../support/patients.ts";

const file = scratch();
const data = [patients(120, 1), patients(90, 2), patients(40, 3)];
const open = { queries: [...defaultQueries, "histogram"] };
const valuesOf = ({ scores }) => Object.values(scores).flatMap(Object.values);
const here = (job) => fit({ ...classifier, data, threads: 1, ...job });

/** `events`: the coordinator's, and then each site's. */
async function overNetwork(job, policy = undefined, listen = "ws://127.0.0.1:0") {
  const events = range(4).map(() => []);
  const own = (i) => ({ threads: 1, onEvent: (event) => events[i].push(event) });
  const { url, finished } = await startCoordinator({ ...classifier, ...job, listen, nodes: 3, ...own(0) });
  const nodes = await Promise.all(
    data.map((rows, i) => startNode({ join: url, name: `site${i}`, data: rows, policy, ...own(i + 1) })),
  );
  await Promise.all(nodes.map((node) => node.finished));
  return { ...(await finished), events, said: events[0].map(({ message }) => message).join("\n") };
}

it.each([false, true])("cross-validates over sockets as in one process (secure: %s)", async (secure) => {
  const { validation, rows } = await overNetwork({ folds: 3, secure }, open);
  expect([rows, validation.rows, validation.floor]).toEqual([250, 250, secure ? 5 : undefined]);
  expectClose(valuesOf(validation), valuesOf((await here({ folds: 3, secure })).validation), 1e-6);
});

describe("through a broker", () => {
  needsNats();
  it("cross-validates as in one process", async () => {
    const { validation } = await overNetwork({ folds: 2 }, undefined, (await natsServer()).url);
    expectClose(valuesOf(validation), valuesOf((await here({ folds: 2 })).validation), 1e-9);
  });
});

it("shows each site its own scores and nobody else, though its policy closes the histogram", async () => {
  const { model, validation, events, said } = await overNetwork({ holdout: 0.4, secure: true }, { minCellRows: 5 });
  expect(Object.keys(validation.scores)).toEqual(["accuracy", "nlpd", "brier"]);
  expect(said).toMatch(/There is no AUC.*"histogram" among the queries/);
  const [atCoordinator, ...atSites] = events.map((own) => own.filter(({ event }) => event === "scores"));
  expect(atCoordinator).toEqual([]);
  for (const [i, [own, ...more]] of atSites.entries()) {
    const held = rowsWhere(data[i], (row) => isHeldOut({ fraction: 0.4, seed: 0 }, row));
    const { probability } = await model.predict(held, { threads: 1 });
    expect([own.rows, more]).toEqual([held.y.length, []]);
    expectClose(own.scores.auc.value, exactAuc([...probability], held.y), 0.005);
  }
});

it("sends no histogram outside a secure sum from a site with a floor, and keeps to the highest floor", async () => {
  const { validation, said } = await overNetwork({ folds: 2 }, { ...open, minCellRows: 8 });
  expect([validation.floor, validation.scores.auc, validation.calibration]).toEqual([8, undefined, undefined]);
  expect(said).toContain("leaves only under --secure");
});

it("holds no row out for scores that a site would refuse, and gives those scores by folds", async () => {
  const policy = { ...open, minRows: 25, minCellRows: 5, requireSecure: true };
  const refused = await overNetwork({ holdout: 0.2, secure: true }, policy);
  expect([refused.rows, refused.holdout, refused.model.inspect().job.holdout]).toEqual([250, undefined, undefined]);
  expect(refused.said).toMatch(/uses all rows, and is not scored.*min-rows.*--folds/);
  expect((await overNetwork({ folds: 5, secure: true }, policy)).validation.scores.auc.value).toBeGreaterThan(0.75);
});

it("refuses folds so small that the sums without one would give its rows away", async () => {
  const { rows, validation, said } = await overNetwork({ folds: 10 }, { minCellRows: 5 });
  expect([rows, validation]).toEqual([250, undefined]);
  expect(said).toContain("a fold would have fewer than 5 rows");
});

it("trains the folds anew when a coordinator is restarted among them", async () => {
  const [job, stop] = [{ ...classifier, steps: 2, folds: 3, threads: 1 }, new AbortController()];
  const hub = { ...job, nodes: 3, state: file("hub") };
  const onEvent = ({ message }) => message?.includes("fold 2 of") && stop.abort();
  const run = async (options) => {
    const { url, finished } = await startCoordinator({ ...hub, listen: "ws://127.0.0.1:0", ...options });
    const nodes = await Promise.all(
      data.map((rows, i) => startNode({ join: url, name: `site${i}`, data: rows, threads: 1, signal: options.signal })),
    );
    return (await Promise.allSettled([finished, ...nodes.map((node) => node.finished)]))[0];
  };
  expect((await run({ onEvent, signal: stop.signal })).status).toBe("rejected");
  const said = [];
  const { value } = await run({ onEvent: ({ message }) => said.push(message) });
  expect(said).toContain("Resuming from step 2.");
  expectClose(valuesOf(value.validation), valuesOf((await here(job)).validation), 1e-9);
});

it("keeps a group in one fold at all sites", async () => {
  const sites = [1, 2].map((seed) => ({
    ...columnsOf(sample(60, seed)),
    ward: range(60).map((row) => `w${row % 12}`),
  }));
  const job = { target: "y", inputs: ["a", "b"], inducing: 4, steps: 0, threads: 1 };
  const { validation, rows } = await fit({ ...job, data: sites, folds: 2, holdoutBy: "ward" });
  let total = 0;
  for (const fold of range(2)) {
    const side = (is) =>
      sites.map((site) =>
        rowsWhere(
          site,
          (row) => isHeldOut({ folds: 2, fold, seed: 0, by: "ward" }, groupNumber(site.ward[row])) === is,
        ),
      );
    const scores = await (await fit({ ...job, data: side(false) })).model.evaluate(joined(side(true)), { threads: 1 });
    total += scores.rows * scores.nlpd;
  }
  expectClose([rows, validation.scores.nlpd.value], [120, total / 120], 1e-8);
});

it.each([
  { method: "neighbors", inducing: 4 },
  { method: "rbcm" },
  { method: "bcme", blockSize: 16 },
  { inducing: 4, batchSize: 32 },
  { inducing: 4, noisePerNode: true },
  { inducing: 4, target: "y,c" },
  { inducing: 4, likelihood: "student-t" },
])("cross-validates %j", async (job) => {
  const sites = [1, 2].map((seed) => columnsOf(sample(60, seed)));
  const { rows, scores } = (await fit({ target: "y", ...job, steps: 3, folds: 2, data: sites, threads: 1 })).validation;
  const spread = Math.sqrt(sites[0].y.reduce((sum, y) => sum + (y - 4) ** 2, 0) / 60);
  expect([rows, scores.rmse.lower < scores.rmse.value, scores.rmse.value < 1.1 * spread]).toEqual([120, true, true]);
});

it("gives the mean AUC of three labels, as evaluate does", async () => {
  const graded = { ...data[0], y: data[0].y.map((y, row) => y + Number(data[0].a[row] > 0)) };
  const { model, validation } = await here({
    data: graded,
    likelihood: "categorical",
    levels: undefined,
    holdout: 0.5,
  });
  const held = rowsWhere(graded, (row) => isHeldOut({ fraction: 0.5, seed: 0 }, row));
  expectClose(validation.scores.auc.value, (await model.evaluate(held, { threads: 1 })).auc, 0.002);
});

it("keeps the validation in the model and the report, with a rare outcome's counts hidden", async () => {
  const rare = data.map((site) => ({
    ...site,
    a: site.a.with(0, Number.NaN),
    y: site.y.map((_, row) => Number(row === 1)),
  }));
  const { validation } = await here({ data: rare, folds: 2, secure: true, out: file("rare.gp") });
  expect(validation.cohort).toMatchObject({ read: "withheld", labels: { 0: "withheld", 1: "fewer than 5" } });
  expect([Object.keys(validation.scores), validation.calibration]).toEqual([["nlpd", "brier"], undefined]);
  const model = await loadModel(file("rare.gp"));
  expect(model.inspect().validation).toEqual(validation);
  expect(await model.report({ threads: 1 })).toContain('["  y = 1","fewer than 5"]');
});

it("scores a row by its true input, though the floor replaces that in training", async () => {
  const isHeld = (row) => isHeldOut({ fraction: 0.3, seed: 0 }, row);
  const rare = [range(40).find(isHeld), range(40).find((row) => !isHeld(row))];
  const sites = data.map((site, i) => ({
    ...site,
    b: site.b.map((b, row) => Number(i < 2 ? b > 0 : rare.includes(row))),
  }));
  const { model, holdout } = await here({ data: sites, holdout: 0.3, secure: true });
  const { nlpd } = await model.evaluate(joined(sites.map((site) => rowsWhere(site, isHeld))), { threads: 1 });
  expectClose(holdout.nlpd, nlpd, 1e-9);
});

it("counts as excluded the rows that a site's floor leaves out", async () => {
  const rare = { ...data[2], y: range(40).map((row) => Number(row < 2)) };
  const { url, finished } = await startCoordinator({ ...classifier, folds: 2, listen: "ws://127.0.0.1:0", nodes: 2 });
  const site = (name, rows) => startNode({ join: url, name, data: rows, policy: { minCellRows: 5 }, threads: 1 });
  await Promise.all([await site("a", data[0]), await site("b", rare)].map((node) => node.finished));
  const { rows, validation } = await finished;
  expect([rows, validation.rows, validation.cohort.excluded]).toEqual([158, 158, "fewer than 5"]);
});

it("drops the scores and the folds from a model that takes more rows", async () => {
  const [first, more] = [1, 2].map((seed) => columnsOf(sample(40, seed)));
  const { model } = await fit({ target: "y", inducing: 3, steps: 0, folds: 2, data: first, threads: 1 });
  const [before, after] = [model, (await update(model, { data: more, threads: 1 })).model].map((each) =>
    each.inspect(),
  );
  expect([before.job.folds, before.validation.rows, "folds" in after.job, after.validation]).toEqual([
    2,
    40,
    false,
    undefined,
  ]);
});
