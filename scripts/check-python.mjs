// Checks examples/python/predict.py against `gaussip predict`. PYTHON names an interpreter that has NumPy.
//
//     npm run build && PYTHON=python3 node scripts/check-python.mjs
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fit } from "gaussip";
import { writeCsv } from "../examples/synthetic.mjs";
import { commonOptions, covered, newRows, notCovered, trainingRows } from "./elsewhere-cases.mjs";

const tolerance = 1e-8;
const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "gaussip-python-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

const run = (command, ...args) => execFileSync(command, args, { cwd: folder, encoding: "utf8", stdio: "pipe" });
const gaussip = (...args) => run(process.execPath, pathOf("../dist/cli/main.js"), ...args);

const program = `
import csv, json, sys
sys.path.insert(0, sys.argv[1])
from predict import predict

rows = {name: cells for name, *cells in zip(*csv.reader(open("new.csv")))}
try:
    mean, sd = predict(json.load(open("model.json")), rows)
    print(json.dumps({"mean": mean.tolist(), "sd": sd.tolist()}))
except ValueError as error:
    print(json.dumps({"refusal": str(error)}))
`;

async function fromNumPy(options) {
  const { model } = await fit({ data: trainingRows, ...commonOptions, ...options });
  await model.save(join(folder, "model.gp"));
  writeFileSync(join(folder, "model.json"), gaussip("inspect", "model.gp", "--json"));
  return JSON.parse(
    run(process.env.PYTHON ?? "python3", "-B", "-W", "error", "-c", program, pathOf("../examples/python")),
  );
}

function fromCommand() {
  const [header, ...lines] = gaussip("predict", "model.gp", "new.csv").trim().split("\n");
  const column = (name) => lines.map((line) => Number(line.split(",")[header.split(",").indexOf(name)]));
  return { mean: column("mean"), sd: column("sd") };
}

const columns = Object.values(newRows);
await writeCsv(join(folder, "new.csv"), Object.keys(newRows), newRows.y.length, (i) =>
  columns.map((cells) => cells[i]),
);

for (const options of covered) {
  const [found, wanted] = [await fromNumPy(options), fromCommand()];
  assert.equal(found.refusal, undefined);
  const errors = ["mean", "sd"].flatMap((key) => wanted[key].map((value, i) => Math.abs(found[key][i] / value - 1)));
  console.log(`${Math.max(...errors).toExponential(1)}  ${JSON.stringify(options)}`);
  assert(
    errors.length === 2 * newRows.y.length && Math.max(...errors) < tolerance,
    `NumPy is off by over ${tolerance}`,
  );
}
for (const options of notCovered) {
  assert.match((await fromNumPy(options)).refusal ?? "", /Use gaussip predict/);
  console.log(`refused  ${JSON.stringify(options)}`);
}
