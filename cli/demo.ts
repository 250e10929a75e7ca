import { resolve } from "node:path";
import { Command } from "commander";
import { notifier, type RunOptions } from "../library/events.ts";
import { fit } from "../library/fit.ts";
import { checkWritable } from "../table/index.ts";
import { asColumns, demoFile, type Region, readRegions } from "./demo-data.ts";
import { withoutReplies } from "./network-options.ts";
import { addOutputOptions, type OutputFlags, printResult, running } from "./output.ts";
import { formatBytes, formatCount, formatPercent, formatTable } from "./text.ts";

const job = { target: "anomaly" };
const inducing = 256;

export function demoCommand(): Command {
  const command = new Command("demo")
    .description("watch four node processes fit US precipitation over WebSocket")
    .option("--out <file>", "where the model goes", "demo.gp");

  return addOutputOptions(command).action(async (flags: OutputFlags & { out: string }) => {
    await checkWritable(flags.out);
    const outcome = await running(flags, (run) => runDemo(resolve(flags.out), withoutReplies(run)));
    if (flags.json) printResult(flags, outcome, []);
    else process.stdout.write(describe(outcome));
  });
}

async function runDemo(out: string, run: RunOptions) {
  const { fitOverNetwork } = await import("./demo-nodes.ts");
  const regions = await readRegions();
  const { model, ...report } = await fitOverNetwork(regions, { ...job, inducing }, run);
  await model.save(out);

  notifier(run)("Fitting each region alone, for comparison.");
  const quiet = { signal: run.signal, threads: run.threads };
  async function alone({ name, train, test }: Region) {
    const own = await fit({ ...quiet, ...job, inducing: inducing / regions.length, data: asColumns(train) });
    return {
      name,
      rows: train.length,
      together: await model.evaluate(asColumns(test), quiet),
      aloneAtHome: await own.model.evaluate(asColumns(test), quiet),
      aloneEverywhere: await own.model.evaluate(demoFile("test"), quiet),
    };
  }
  const scores = await model.evaluate(demoFile("test"), quiet);
  return { ...report, out, scores, regions: await Promise.all(regions.map(alone)) };
}

function describe({ regions, scores, ...report }: Awaited<ReturnType<typeof runDemo>>): string {
  const rmse = (found: typeof scores) => found.rmse.toFixed(3);
  const table = formatTable([
    ["region", "stations", "in the region:", "", "across the US:"],
    ["", "", "together", "alone", "together", "alone"],
    ...regions.map(({ name, rows, together, aloneAtHome, aloneEverywhere }) => {
      return [name, formatCount(rows), rmse(together), rmse(aloneAtHome), rmse(scores), rmse(aloneEverywhere)];
    }),
  ]);
  return `
RMSE at held-out stations. Alone, a region has its own rows and its quarter of the ${inducing} inducing points.

${table}

Together: RMSE ${rmse(scores)} at ${scores.rows} stations, ${formatPercent(scores.coverage95)} of them within the 95% intervals.
${report.steps} steps took ${report.seconds.toFixed(1)} s. Nodes sent ${formatBytes(report.bytesUp)} of sums, received ${formatBytes(report.bytesDown)}, and kept every row.
The model is ${report.out}
`;
}
