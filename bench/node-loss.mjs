// What losing a node costs, with real processes: node bench/node-loss.mjs --data FOLDER
// FOLDER/modis/train.csv.gz is split by quadrant, a random tenth is held out, and one node is lost at step 3.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { gunzipSync } from "node:zlib";
import { loadModel } from "#built/index.js";
import { seededRandom } from "#built/shared/numerics/random.js";
import { startGaussip } from "../scripts/processes.mjs";

const text = { type: "string" };
const {
  data,
  inducing = 256,
  lost = "southwest",
} = parseArgs({ options: { data: text, inducing: text, lost: text } }).values;
if (!data) throw new Error("Give --data, the folder that holds modis/train.csv.gz.");
const folder = mkdtempSync(join(tmpdir(), "gaussip-bench-"));
const started = [];
process.on("exit", () => {
  for (const member of started) member.kill("SIGKILL");
  rmSync(folder, { recursive: true, force: true });
});

function splitByQuadrant() {
  const [header, ...lines] = gunzipSync(readFileSync(join(data, "modis/train.csv.gz")))
    .toString()
    .trim()
    .split("\n");
  const rows = lines.map((line) => line.split(",").map(Number));
  const [lon, lat] = [0, 1].map((d) => rows.map((row) => row[d]).sort((a, b) => a - b)[rows.length >> 1]);
  const random = seededRandom(0);
  const files = {};
  rows.forEach((row, i) => {
    const name = `${row[1] < lat ? "south" : "north"}${row[0] < lon ? "west" : "east"}${random() < 0.1 ? "-test" : ""}`;
    files[name] ??= [header];
    files[name].push(lines[i]);
  });
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(folder, `${name}.csv`), `${content.join("\n")}\n`);
  return Object.keys(files).filter((name) => !name.endsWith("-test"));
}

function start(...args) {
  started.push(startGaussip(args));
  return started.at(-1);
}

async function run(names, signal, onLoss = "stand-in") {
  const out = join(folder, "model.gp");
  const job = ["--target", "temp_c", "--inducing", inducing, "--on-loss", onLoss, "--out", out, "--json"];
  const coordinator = start("coordinator", "--listen", "ws://127.0.0.1:0", "--nodes", 4, job);
  const url = await coordinator.url();
  const nodes = names.map((name) =>
    start("node", "--join", url, "--name", name, "--data", join(folder, `${name}.csv`), "--threads", 1),
  );
  let noticed;
  if (signal) {
    await coordinator.event({ event: "step", step: 3 });
    const lostAt = performance.now();
    nodes[names.indexOf(lost)].kill(signal);
    await coordinator.event({ event: "member", name: lost, status: "dead" });
    noticed = Number(((performance.now() - lostAt) / 1000).toFixed(1));
  }
  const { status, error, result } = await coordinator.exit;
  if (status !== 0) throw new Error(error);
  for (const node of nodes) node.kill("SIGKILL");
  const { rmse } = await (await loadModel(out)).evaluate(join(folder, `${lost}-test.csv`));
  console.error(`${signal ?? "No failure"}, ${onLoss}: RMSE ${rmse} after ${result.steps} steps.`);
  return { rmse, rows: result.rows, steps: result.steps, "noticed, s (target 10)": noticed };
}

const names = splitByQuadrant();
const rows = {
  "no failure": await run(names),
  "SIGKILL, stand-in (target +5%)": await run(names, "SIGKILL"),
  "SIGSTOP, drop": await run(names, "SIGSTOP", "drop"),
};
const base = rows["no failure"].rmse;
for (const row of Object.values(rows))
  Object.assign(row, { rmse: row.rmse.toFixed(3), "+%": (100 * (row.rmse / base - 1)).toFixed(1) });
console.log(`RMSE in the ${lost} quadrant, M = ${inducing}`);
console.table(rows);
