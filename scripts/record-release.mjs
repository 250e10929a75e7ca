// Builds a released commit, and records its models, predictions and fits in test/fixtures/releases/COMMIT.
//   node scripts/record-release.mjs COMMIT
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildRelease } from "./releases/build.mjs";
import { modelJobs, trainingJobs } from "./releases/jobs.mjs";
import { observeFit, observeModel, observeSummaries } from "./releases/observe.mjs";

const [commit = ""] = process.argv.slice(2);
if (!/^[0-9a-f]{7,40}$/.test(commit)) throw new Error("Give the hash of the release's commit, such as 907a642.");
process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const folder = `test/fixtures/releases/${commit}`;
if (existsSync(folder)) throw new Error(`${folder} exists, and a release is recorded only once.`);

const gaussip = await import(pathToFileURL(join(await buildRelease(commit), "dist/gaussip.js")));
mkdirSync(folder, { recursive: true });

/** The job with no step to take, at the kernel and the noise that the model learned. */
function atValuesOf(model, job) {
  const { kernel, likelihood } = model.inspect();
  return { ...job, steps: 0, kernel, noise: likelihood.values.noise?.[0] };
}

/** The first release crashes on the joint posterior of splines that it fitted to one input in one round. */
const failsJointly = ({ basis, inputs, target }) =>
  commit.startsWith("907a642") && basis === "spline" && inputs.length === 1 && target === "y";

const [models, fits] = [[], []];
for (const { name, job } of modelJobs) {
  const { model: fitted, course } = await observeFit(gaussip, job);
  fits.push({ name, job, course });
  await fitted.save(join(folder, `${name}.gp`));
  const model = await gaussip.loadModel(join(folder, `${name}.gp`));
  const fixedJob = atValuesOf(model, job);
  models.push({
    name,
    says: await observeModel(model, { hasJoint: !failsJointly(job) }),
    fixed: { job: fixedJob, course: (await observeFit(gaussip, fixedJob)).course },
    summaries: await observeSummaries(gaussip, model),
  });
}
for (const { name, job } of trainingJobs) fits.push({ name, job, course: (await observeFit(gaussip, job)).course });

for (const [file, records] of Object.entries({ "models.jsonl": models, "fits.jsonl": fits })) {
  writeFileSync(join(folder, file), records.map((record) => `${JSON.stringify(record)}\n`).join(""));
}
console.log(`Wrote ${folder}.`);
