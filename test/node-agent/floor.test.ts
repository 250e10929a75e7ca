import { describe, expect, onTestFinished, test } from "vitest";
import { fit } from "../../index.ts";
import { openHost } from "../../io/host.ts";
import { parseSitePolicy } from "../../node-agent/policy/index.ts";
import { queryNames } from "../../shared/queries/index.ts";
import { unpackLevels } from "../../shared/queries/levels.ts";
import { LocalFederation } from "../../training/in-process.ts";
import { expectClose, normals, range } from "../support/data.ts";
import { trainInline } from "../support/inline.ts";

/** Two rows are in a rare ward, one is pregnant, two lack a dose, one lies far out, and three have a rare outcome. */
function patients(seed, count = 60) {
  const normal = normals(seed);
  const age = range(count).map((i) => (i === 9 ? 150 : 50 + 10 * normal()));
  return {
    age,
    dose: range(count).map((i) => (i === 20 || i === 21 ? Number.NaN : normal())),
    ward: range(count).map((i) => (i < 2 ? `burns ${seed}` : i % 3 ? "general" : "heart")),
    pregnant: range(count).map((i) => Number(i === 4)),
    y: age.map((value) => value / 10 + normal()),
    outcome: range(count).map((i) => (i % 20 === 7 ? "died" : i % 2 ? "home" : "stayed")),
  };
}

const job = { inputs: "age,dose,ward,pregnant", inducing: 6, steps: 1 };

/** Trains on one site, and gives all that its coordinator saw, and what each end was told. */
async function watched(options, { rules = undefined, isEnrolled = true, data = patients(1) } = {}) {
  const [told, heard, replies] = [[], [], []];
  const policy = rules && parseSitePolicy({ queries: queryNames, ...rules });
  const onEvent = ({ message }) => told.push(message);
  const host = await openHost("site", { data, threads: 1, onEvent }, policy, isEnrolled);
  onTestFinished(() => host.close());
  const nodes = new LocalFederation(host, 1);
  async function sum(query) {
    const answer = await nodes.sum(query);
    replies.push({ query, total: answer.total, told: told.length });
    return answer;
  }
  const hear = { onEvent: ({ message }) => message && heard.push(message) };
  const { model } = await trainInline({ shards: () => nodes.shards(), sum }, { ...job, ...options }, hear);
  return { model, told, heard, replies, of: (kind) => replies.filter(({ query }) => query.kind === kind) };
}

const countsIn = ({ spec, training }, name) =>
  spec.frame.inputs.find((input) => input.name === name).center.map((share) => Math.round(share * training.rows));

describe("at an enrolled node with no policy", () => {
  test("the model is that of the rows with their rare values replaced, and the site is told", async () => {
    const given = { inducing: { age: [40, 60], dose: [0, 1], ward: ["general", "heart"], pregnant: [0, 0] }, steps: 0 };
    const data = patients(1);
    const mended = {
      ...data,
      ward: data.ward.with(0, "general").with(1, "general"),
      pregnant: data.pregnant.with(4, 0),
    };
    const { model, told, heard } = await watched(given);
    const expected = await watched(given, { isEnrolled: false, data: mended });
    expect(model.spec.frame).toEqual(expected.model.spec.frame);
    expectClose(model.summary, expected.model.summary, 1e-12);
    expect(told.join("\n")).toMatch(
      /"ward".*a label that the job lacks \("burns 1"\).*"general".*2 rows.*\n.*"pregnant".*1 row\b/,
    );
    expect(heard.join("\n")).not.toMatch(/burns|missing/);
  });

  test("the folds together add one notice for a column, and their rows are not called the site's", async () => {
    // Five rows reach the floor, and most folds leave fewer.
    const data = { ...patients(1), pregnant: range(60).map((i) => Number(i % 13 === 4)) };
    const { told } = await watched({ inputs: "age,ward,pregnant", folds: 4, inducing: 16, steps: 0 }, { data });
    expect(told.filter((message) => /^In "|^This site has/.test(message ?? "")).sort()).toEqual([
      expect.stringMatching(/^In "pregnant", a fold's model/),
      expect.stringMatching(/^In "ward", a fold's model/),
      expect.stringMatching(/^In "ward", fewer than 5 rows/),
      expect.stringMatching(/^This site has 45 rows outside a fold/),
    ]);
  });

  test("no label or count under five is sent, though all are without the floor", async () => {
    const small = ({ model, of }) => ({
      labels: of("levels").flatMap(({ query, total }) => [...unpackLevels(query, total).keys()]),
      missing: of("moments")[0].total[2],
      cells: of("cells").some(({ query, total }) =>
        total.subarray(0, query.count).some((rows) => rows > 0 && rows < 5),
      ),
      wards: Math.min(...countsIn(model, "ward")),
    });
    expect(small(await watched({ inducing: 16 }))).toEqual({
      labels: expect.not.arrayContaining(["burns 1"]),
      missing: 0,
      cells: false,
      wards: 18,
    });
    const open = await watched({ inducing: 16 }, { rules: { minCellRows: 0 } });
    expect(small(open)).toEqual({ labels: expect.arrayContaining(["burns 1"]), missing: 2, cells: true, wards: 2 });
  });

  test("a tail is told only as empty or not, and the bounds stay the same", async () => {
    const options = { inputs: "age", basis: "spline", features: 8, inducing: undefined };
    const [held, open] = [await watched(options), await watched(options, { isEnrolled: false })];
    expect(new Set(held.of("extent")[0].total)).toEqual(new Set([0, 5]));
    expect(open.of("extent")[0].total).toContain(1);
    expect(held.model.spec.basis).toEqual(open.model.spec.basis);
  });

  test.each([undefined, { outcome: ["died", "home", "stayed"] }])(
    "rows with a rare outcome are left out, with the levels %j",
    async (levels) => {
      const { model, told } = await watched({
        inputs: "age",
        target: "outcome",
        likelihood: "categorical",
        steps: 0,
        levels,
      });
      expect(model.training.rows).toBe(57);
      expect(told.join()).toMatch(/"outcome".*leaves out 3 rows/);
    },
  );

  test("a common outcome that the job does not list is still an error", async () => {
    const options = {
      inputs: "age",
      target: "outcome",
      likelihood: "bernoulli",
      levels: { outcome: ["died", "home"] },
    };
    await expect(watched(options)).rejects.toThrow(/none of the target's labels/);
  });

  test("a column with no label to name is set aside", async () => {
    const data = { ...patients(1), ward: range(60).map((i) => `bed ${i % 20}`) };
    const { model, heard } = await watched({}, { data });
    expect(model.spec.frame.inputs.map(({ name }) => name)).toEqual(["age", "dose"]);
    expect(heard.join()).toMatch(/Each label in "ward" has too few rows/);
  });
});

test("one row outside the declared levels shows in no notice and in no mean", async () => {
  const data = { ...patients(1), ward: range(60).map((i) => (i === 0 ? "other" : i % 2 ? "a" : "b")) };
  const run = (minCellRows) =>
    watched({ levels: { ward: ["a", "b"] } }, { rules: { minCellRows }, isEnrolled: false, data });
  const [held, open] = [await run(5), await run(0)];
  expect(countsIn(open.model, "ward")).toEqual([29, 28]);
  expect(countsIn(held.model, "ward")).toEqual([30, 28]);
  expect(held.heard.join()).not.toMatch(/--levels lacks/);
});

test("any node tells its operator of too few rows for M, once, and before it answers", async () => {
  const { told, of } = await watched({ inputs: "age", inducing: 21 }, { isEnrolled: false });
  expect(told).toEqual([expect.stringMatching(/60 rows.*max-inducing: 20/)]);
  expect(of("summary")[0].told).toBe(1);
  expect((await watched({ inputs: "age", inducing: 20 }, { isEnrolled: false })).told).toEqual([]);
});

describe("a secure fit with no policy", () => {
  const data = [1, 2, 3].map((seed) => patients(seed, 30));
  const options = { data, threads: 1, secure: true, steps: 0 };

  test("puts no row among the inducing points, and no rare label in the model", async () => {
    const asRows = async (secure) => {
      const { model } = await fit({ ...options, secure, target: "y", inputs: ["age", "dose", "ward"], inducing: 48 });
      const { inducing, inputs } = model.inspect();
      const ages = data.flatMap(({ age }) => age);
      const rows = inducing.filter(([age]) => ages.some((own) => Math.abs(own - age) < 1e-5)).length;
      return { points: inducing.length, rows, wards: inputs[2].levels };
    };
    expect(await asRows(true)).toEqual({ points: 48, rows: 0, wards: ["general", "heart"] });
    expect((await asRows(false)).rows).toBeGreaterThan(10);
  });

  test("says what mends a target whose every label is rare, and that does mend it", async () => {
    const grades = range(10).map((i) => `grade ${i}`);
    const graded = data.map((site) => ({ ...site, grade: range(30).map((i) => grades[i % 10]) }));
    const asked = { ...options, data: graded, target: "grade", inputs: ["age"], likelihood: "ordinal", inducing: 3 };
    await expect(fit(asked)).rejects.toThrow(/^No site names a label of "grade".*, give them all in --levels/);
    expect((await fit({ ...asked, levels: { grade: grades } })).rows).toBe(90);
  });

  test("has a point for every five rows by default", async () => {
    const { model } = await fit({ ...options, target: "y", inputs: ["age", "dose"] });
    expect([model.inspect().rows, model.inspect().inducing.length]).toEqual([84, 16]);
  });

  test("counts an outcome that is rare at every site", async () => {
    const { rows, model } = await fit({
      ...options,
      target: "pregnant",
      inputs: ["age"],
      likelihood: "bernoulli",
      inducing: 3,
    });
    expect([rows, model.inspect().labels]).toEqual([90, ["0", "1"]]);
  });
});
