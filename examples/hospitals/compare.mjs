// Hospitals learn one classifier under secure aggregation, and each also trains alone.
//
//     node examples/hospitals/compare.mjs TEST.csv HOSPITAL.csv...
import { parse } from "node:path";
import { fit } from "gaussip";

const [test, ...hospitals] = process.argv.slice(2);
if (hospitals.length < 3) {
  console.error("Give a test file, then one file for each of at least three hospitals.");
  process.exit(2);
}

const job = { target: "disease", likelihood: "bernoulli", levels: { disease: ["0", "1"] }, inducing: 64 };

async function scoreOf(options) {
  const { model, rows } = await fit({ ...job, ...options });
  const { nlpd, accuracy } = await model.evaluate(test);
  return { patients: rows, "log loss": Number(nlpd.toFixed(3)), accuracy: Number(accuracy.toFixed(3)) };
}

const scores = { together: await scoreOf({ data: hospitals, secure: true }) };
for (const file of hospitals) scores[`${parse(file).name} alone`] = await scoreOf({ data: file });
console.table(scores);
