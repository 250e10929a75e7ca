import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, tmpdir, totalmem, type } from "node:os";
import { join } from "node:path";
import { Argument, InvalidArgumentError, Option, program } from "commander";
import { Field } from "./field.mjs";
import { plainTable } from "./format.mjs";
import { DEFAULT_RESULTS, earlierResult, saveResult } from "./results.mjs";
import { accuracy, extrapolation, likelihoods } from "./suites/accuracy.mjs";
import { auto } from "./suites/auto.mjs";
import { autoSynthetic } from "./suites/auto-synthetic.mjs";
import { headline, variants } from "./suites/evaluation.mjs";
import { fits } from "./suites/fits.mjs";
import { methods, modis, neighbors } from "./suites/local.mjs";
import { bytes, privacy, splines } from "./suites/one-round.mjs";
import { predictions } from "./suites/predictions.mjs";
import { processes } from "./suites/processes.mjs";
import { memory, parquet, rows, threads } from "./suites/scaling.mjs";
import { reading } from "./suites/scripts.mjs";
import { variational } from "./suites/variational.mjs";

const SUITES = {
  headline,
  ...variants,
  ...fits,
  predictions,
  threads,
  processes,
  rows,
  memory,
  parquet,
  reading,
  accuracy,
  extrapolation,
  likelihoods,
  variational,
  methods,
  neighbors,
  modis,
  splines,
  bytes,
  privacy,
  auto,
  "auto-synthetic": autoSynthetic,
};

const positive = (isValid, kind) => (text) => {
  if (!(Number(text) > 0 && isValid(Number(text)))) throw new InvalidArgumentError(`Give a positive ${kind}.`);
  return Number(text);
};
const amount = positive(Number.isFinite, "number");
const offset = (text) => (text === "0" ? 0 : positive(Number.isInteger, "integer")(text));

function hardware(threadCount) {
  const gibibytes = Math.round(totalmem() / 2 ** 30);
  return `${cpus()[0].model}, ${threadCount} of ${availableParallelism()} cores, ${gibibytes} GiB, ${type()}`;
}

/** A measurement with a `key` is saved at once, and stays in the results until a later run has the same key. */
async function runSuite(name, options, folder) {
  const { data, threads, only, side, seed, peerSeconds } = options;
  const memoryBytes = options.peerMemory * 1e9;
  const field = new Field({ threads, memoryBytes });
  const scaled = (count) => Math.ceil(count * options.scale);
  const before = earlierResult(options.out, name);
  const kept = before?.hardware === hardware(threads) ? before.measurements.filter(({ key }) => key) : [];
  const measurements = new Map(kept.map((measurement) => [measurement.key, measurement]));
  const earlier = (key) => measurements.get(key)?.results;
  const save = () =>
    saveResult(options.out, name, {
      hardware: hardware(threads),
      versions: field.versions,
      measurements: [...measurements.values()],
    });
  console.log(`\n== ${name}`);
  try {
    const settings = { field, folder, scaled, data, threads, only, side, seed, peerSeconds, memoryBytes, earlier };
    for await (const measurement of SUITES[name](settings)) {
      console.log(plainTable(measurement));
      measurements.set(measurement.key ?? measurements.size, measurement);
      if (measurement.key) await save();
    }
    await save();
  } finally {
    await field.close();
  }
}

async function main(chosen, options) {
  const names = chosen.includes("all") ? Object.keys(SUITES) : chosen;
  if (names.some((name) => name in fits) && !options.data)
    program.error("The fits need --data. See docs/benchmarks.md.");
  const folder = mkdtempSync(join(tmpdir(), "gaussip-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
  console.log(hardware(options.threads));
  for (const name of names) {
    // One suite's failure should not cost the rest of a long run.
    await runSuite(name, options, folder).catch((error) => {
      console.error(`The suite ${name} failed. ${error.message}`);
      process.exitCode = 1;
    });
  }
  console.log(`\nThe results are in ${options.out}.`);
}

await program
  .name("npm run bench --")
  .description("Times gaussip beside its peers. docs/benchmarks.md gives the method.")
  .addArgument(
    new Argument("[suites...]", "what to run").choices([...Object.keys(SUITES), "all"]).default(["headline"]),
  )
  .option("--data <folder>", "holds the real data sets")
  .option("--threads <count>", "for every contender", positive(Number.isInteger, "integer"), availableParallelism())
  .option("--peer-memory <GB>", "a contender that takes more is reported as out of memory", amount, 16)
  .option("--scale <factor>", "multiplies synthetic rows and the libraries' iterations, for a trial", amount, 1)
  .option("--only <names>", "auto, auto-synthetic: these sets, problems or shapes", (text) => text.split(","))
  .addOption(
    new Option("--side <side>", "auto, auto-synthetic: run one side, and keep the other's results in --out").choices([
      "gaussip",
      "peers",
    ]),
  )
  .option("--peer-seconds <seconds>", "auto: a peer's time (default: the set's limit, and at least 60)", amount)
  .option("--seed <offset>", "auto-synthetic: draws other problems", offset, 0)
  .option("--out <file>", "where the results go", DEFAULT_RESULTS)
  .action(main)
  .parseAsync();
