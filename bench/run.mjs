import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, tmpdir, totalmem, type } from "node:os";
import { join } from "node:path";
import { Argument, InvalidArgumentError, program } from "commander";
import { Field } from "./field.mjs";
import { plainTable } from "./format.mjs";
import { DEFAULT_RESULTS, saveResult } from "./results.mjs";
import { accuracy, extrapolation, likelihoods } from "./suites/accuracy.mjs";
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
};

const positive = (isValid, kind) => (text) => {
  if (!(Number(text) > 0 && isValid(Number(text)))) throw new InvalidArgumentError(`Give a positive ${kind}.`);
  return Number(text);
};
const amount = positive(Number.isFinite, "number");

function hardware(threadCount) {
  const gibibytes = Math.round(totalmem() / 2 ** 30);
  return `${cpus()[0].model}, ${threadCount} of ${availableParallelism()} cores, ${gibibytes} GiB, ${type()}`;
}

async function runSuite(name, options, folder) {
  const field = new Field({ threads: options.threads, memoryBytes: options.peerMemory * 1e9 });
  const scaled = (count) => Math.ceil(count * options.scale);
  const measurements = [];
  console.log(`\n== ${name}`);
  try {
    for await (const measurement of SUITES[name]({
      field,
      folder,
      scaled,
      data: options.data,
      threads: options.threads,
    })) {
      console.log(plainTable(measurement));
      measurements.push(measurement);
    }
    const { versions } = field;
    await saveResult(options.out, name, { hardware: hardware(options.threads), versions, measurements });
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
  .option("--out <file>", "where the results go", DEFAULT_RESULTS)
  .action(main)
  .parseAsync();
