import { existsSync, readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { diagnose } from "../../cli/doctor/index.ts";
import { summarize } from "../../index.ts";
import { csvOf, range, scratch } from "../support/data.ts";

const file = scratch();
const column = (cell) => range(60).map(cell);
const patients = {
  age: column((i) => 30 + i),
  dose: column((i) => (i * 7) % 11),
  sex: column((i) => ["Female", "Male"][i % 2]),
  ill: column((i) => Number(i % 3 === 0)),
};
const job = {
  target: "ill",
  likelihood: "bernoulli",
  inputs: ["age", "dose", "sex"],
  levels: { ill: ["0", "1"], sex: ["Female", "Male"] },
  inducing: 4,
};
const regression = { target: "dose", inputs: ["age"], inducing: 4 };

/** All but what is well. */
async function problems(columns, options) {
  const findings = await diagnose({ data: [file("site.csv", csvOf(columns))], threads: 1, ...options });
  return findings.flatMap(({ check, status, message }) =>
    status === "ok" || check === "compute" ? [] : `${status} ${check}: ${message}`,
  );
}
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

it("finds nothing in a sound site, nor in what only being alone causes", async () => {
  const policy = { requireSecure: true, minCohort: 3, minRows: 20, maxRounds: 5000 };
  expect(await problems(patients, { ...job, secure: true, policy })).toEqual([]);
  const uniform = { ...patients, dose: column(() => 5), sex: column(() => "Male"), ill: column(() => 1) };
  expect(await problems(uniform, { ...job, levels: { sex: job.levels.sex } })).toEqual([]);
});

it("finds every fault of the files and the policy in one run", async () => {
  const columns = {
    Agee: patients.age,
    dose: patients.dose.with(9, "high"),
    sex: patients.sex.map(([initial]) => initial),
    ill: patients.ill.map((code) => code + 1),
  };
  const policy = { columns: ["dose", "ill"], requireSecure: true, minCohort: 3, minRows: 61, kernels: ["rbf"] };
  expect(await problems(columns, { ...job, policy, nodes: 2 })).toEqual(
    matching(
      /^fault policy: The job uses "sex", which the policy closes/,
      /^fault policy: .*min-cohort needs 3 sites, and the job has 2/,
      /^fault policy: .*require-secure.*secure: true/,
      /^fault policy: .*min-rows.*It would cover 60/,
      /^fault policy: .*\(kernels\)/,
      /^fault data: .*line 11, column "dose": "high" is not a number/,
      /^fault columns: .*no column "age". Did you mean "Agee"/,
      /^fault labels: .*--recode ill:1=0,2=1$/,
      /^fault labels: .*--recode sex:F=Female,M=Male$/,
    ),
  );
});

it("warns of what would spoil the fit", async () => {
  const columns = {
    ...patients,
    patient_id: column((i) => i),
    age: patients.age.with(0, "").with(1, ""),
    sex: column((i) => ["Female", "Male", "male"][i % 3]),
  };
  const options = { target: "dose", levels: { sex: job.levels.sex }, inducing: 24, policy: { maxRounds: 60 } };
  expect(await problems(columns, options)).toEqual(
    matching(
      /^warning policy: max-rounds lasts for about \d+ steps/,
      /^warning labels: "sex" has "male" in 20 rows.*--recode sex:male=Male$/,
      /^warning rows: Missing values leave out 2 of 60 rows: 2 in "age"/,
      /^warning fit: This site has 58 rows/,
      /^warning fit: The column "patient_id" labels the rows/,
    ),
  );
});

it("says so where the job declares no labels for a target coded 1 and 2", async () => {
  const columns = { ...patients, ill: patients.ill.map((code) => code + 1) };
  expect(await problems(columns, { ...job, levels: undefined, steps: 0 })).toEqual(
    matching(/^warning labels: "sex" holds "Female", "Male"/, /^warning labels: "ill" .*--recode ill:1=0,2=1$/),
  );
});

it("finds a holdout that the policy cannot score", async () => {
  const found = await problems(patients, { ...regression, steps: 0, holdout: 0.2, policy: { minRows: 30 } });
  expect(found).toEqual(matching(/ policy: .*min-rows/));
});

it("counts the budget that is spent, and spends none", async () => {
  const [state, policy] = [file("state"), { maxEpsilon: 1, maxDelta: 1e-5 }];
  const release = { target: "dose", inputs: ["age"], basis: "spline", features: 8, delta: 1e-6, state, policy };
  const bounds = "age=0:100,dose=0:10";
  expect(await problems(patients, { ...release, bounds, epsilon: 0.9 })).toEqual([]);
  expect(existsSync(state)).toBe(false);

  await summarize({ ...release, bounds, epsilon: 0.6, data: patients, threads: 1 });
  const before = readdirSync(state, { recursive: true });
  expect(await problems(patients, { ...release, bounds, epsilon: 0.3 })).toEqual([]);
  expect(await problems(patients, { ...release, bounds: "age=0:79,dose=0:10", epsilon: 0.5 })).toEqual(
    matching(/^fault policy: .*of which 0.6 is spent/, /^warning rows: "age" lies outside .* in 10 of 60 rows/),
  );
  expect(readdirSync(state, { recursive: true })).toEqual(before);
});

it("does not pass a config file that holds no job", async () => {
  expect(await diagnose({}, "empty.yaml")).toContainEqual(expect.objectContaining({ check: "job", status: "fault" }));
});

it("finds that a secure job may not drop a site without this one's consent", async () => {
  const options = { ...regression, steps: 0, secure: true, onLoss: "drop" };
  expect(await problems(patients, options)).toEqual(matching(/^fault policy: .*allow-drop: true/));
  expect(await problems(patients, { ...options, policy: { allowDrop: true } })).toEqual([]);
});

it("takes a job with auto, and does not count the rounds of a search as those of one fit", async () => {
  const job = { ...regression, policy: { maxRounds: 400 } };
  expect(await problems(patients, job)).toEqual(matching(/max-rounds lasts/));
  expect(await problems(patients, { ...job, auto: true })).not.toContainEqual(
    expect.stringMatching(/max-rounds lasts/),
  );
});
