// Reading tables: speed as a ratio to pandas, and memory for a shard that is larger than --memory.
//   node bench/reading.mjs [--python PATH] [--rows N] [--repeats N]
//   node bench/reading.mjs --large [--rows N] [--memory BYTES]
//   node bench/reading.mjs --file PATH
import { execFileSync } from "node:child_process";
import { closeSync, existsSync, mkdtempSync, openSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { openShard, readRows } from "../dist/node-agent/store/index.js";

const { values: flags } = parseArgs({
  options: {
    python: { type: "string", default: fileURLToPath(new URL(".venv/bin/python", import.meta.url)) },
    rows: { type: "string" },
    repeats: { type: "string", default: "3" },
    large: { type: "boolean" },
    memory: { type: "string" },
    file: { type: "string" },
  },
});

const BLOCK_ROWS = 50_000;
const spellings = {
  "6 decimals": (value) => value.toFixed(6),
  "17 digits, as pandas writes": String,
  "%.18e, as NumPy writes": (value) => value.toExponential(18),
};

/** Nine columns, in a block of rows that repeats. */
function writeTable(path, rows, spell) {
  let state = 1;
  const next = () => {
    state = (state * 48_271) % 2_147_483_647;
    return spell((state / 2_147_483_647) * 8 - 4);
  };
  const block = Array.from({ length: BLOCK_ROWS }, () => `${Array.from({ length: 9 }, next).join()}\n`);
  const file = openSync(path, "w");
  writeFileSync(file, "x1,x2,x3,x4,x5,x6,x7,x8,y\n");
  for (let left = rows; left > 0; left -= BLOCK_ROWS) writeFileSync(file, block.slice(0, left).join(""));
  closeSync(file);
}

/** All that a node does before its first sum: open, fingerprint, parse and store. Then one pass over the rows. */
async function loadAndScan(path) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  const start = performance.now();
  const shard = await openShard("bench", path, { memory: flags.memory && Number(flags.memory) });
  const requests = [];
  for (const { name, kind } of shard.info.columns) {
    const counts = kind === "text" ? await shard.countValues(name, Infinity) : undefined;
    requests.push({ name, levels: counts && [...counts.keys()] });
  }
  const loaded = await shard.load(requests);
  const loadedAt = performance.now();
  delay.disable();

  let total = 0;
  for (let row = 0; row < loaded.rows; row += loaded.segmentRows) {
    const values = readRows(loaded, row, Math.min(row + loaded.segmentRows, loaded.rows));
    for (let index = 0; index < values.length; index++) total += Math.abs(values[index]);
  }
  return {
    rows: loaded.rows,
    total,
    seconds: (loadedAt - start) / 1000,
    scanSeconds: (performance.now() - loadedAt) / 1000,
    longestStallMs: delay.max / 1e6,
    peakResidentMB: (process.resourceUsage().maxRSS * 1024) / 1e6,
  };
}

const pandasScript = `
import json, sys, time, pandas
start = time.perf_counter()
frame = pandas.read_csv(sys.argv[1])
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "total": frame.abs().to_numpy().sum()}))`;

// Each reading is a fresh process, since that is what a user runs. Neither side's imports are timed.
const run = (command, ...words) => JSON.parse(execFileSync(command, words, { encoding: "utf8" }));
const runOurs = (path, ...words) => run(process.execPath, fileURLToPath(import.meta.url), "--file", path, ...words);

function compareWithPandas(path) {
  if (!existsSync(flags.python)) throw new Error(`There is no ${flags.python}. Name a Python with pandas by --python.`);
  const results = {};
  for (const [name, spell] of Object.entries(spellings)) {
    writeTable(path, Number(flags.rows ?? 1e6), spell);
    const best = { ours: Infinity, pandas: Infinity };
    for (let repeat = 0; repeat < Number(flags.repeats); repeat++) {
      const [ours, pandas] = [runOurs(path), run(flags.python, "-c", pandasScript, path)];
      if (!(Math.abs(ours.total / pandas.total - 1) < 1e-9)) throw new Error(`The readers disagree on ${name}.`);
      best.ours = Math.min(best.ours, ours.seconds);
      best.pandas = Math.min(best.pandas, pandas.seconds);
    }
    const rate = (seconds) => Math.round(statSync(path).size / 1e6 / seconds);
    const ratio = Number((best.pandas / best.ours).toFixed(2));
    results[name] = { "gaussip MB/s": rate(best.ours), "pandas MB/s": rate(best.pandas), ratio };
  }
  return results;
}

function loadLarge(path) {
  writeTable(path, Number(flags.rows ?? 30e6), spellings["6 decimals"]);
  return runOurs(path, "--memory", flags.memory ?? "1e9");
}

if (flags.file) {
  console.log(JSON.stringify(await loadAndScan(flags.file)));
} else {
  const folder = mkdtempSync(join(tmpdir(), "gaussip-bench-"));
  try {
    console.table((flags.large ? loadLarge : compareWithPandas)(join(folder, "table.csv")));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
