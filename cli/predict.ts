import { pipeline } from "node:stream/promises";
import { Command } from "commander";
import type { SampleOptions } from "../library/joint.ts";
import { loadModel } from "../library/model.ts";
import type { NatsOptions } from "../library/network/nats-options.ts";
import { inputError } from "../shared/errors.ts";
import { writeFileAtomically } from "../table/index.ts";
import { addNatsOptions } from "./nats-options.ts";
import { addOutputOptions, type OutputFlags, running } from "./output.ts";
import { addSharpeningOptions, type SharpeningFlags, sharpeningOptionsFrom } from "./sharpening-options.ts";
import { addTableOptions, type TableFlags, tableOptionsFrom } from "./table-options.ts";

type Flags = OutputFlags & NatsOptions & TableFlags & SharpeningFlags & SampleOptions & { grid?: string; out?: string };

export function predictCommand(): Command {
  const command = new Command("predict")
    .description("write a file's rows as CSV, with mean, sd, sd_latent, lower95 and upper95")
    .argument("<model>", "a file, or a job on NATS such as nats://127.0.0.1:4222/rain")
    .argument("[file]", "rows with the model's inputs")
    .option("--grid <axes>", "a regular grid in place of a file, such as lon,lat or x=0:10:50,depth=3")
    .option("--samples <k>", "add this many joint draws from the posterior, without noise")
    .option("--seed <n>", "for the draws (default: 0)")
    .option("--out <file>", "where the CSV goes (default: standard output)")
    .addHelpText("after", "\nExample:\n  gaussip predict rain.gp places.csv --out rain.csv");
  addTableOptions(addSharpeningOptions(addOutputOptions(command, { json: false })));

  return addNatsOptions(command).action((path: string, file: string | undefined, flags: Flags) =>
    running(flags, async (run) => {
      const { grid, samples, seed } = flags;
      if (file !== undefined && grid !== undefined) throw inputError("Give either a file of rows or --grid, not both.");
      const model = await loadModel(path, flags);
      const rows = grid === undefined ? file : model.grid(grid, run);
      if (rows === undefined) throw inputError("Say where to predict: give a file of rows, or --grid.");
      const csv = model.predictCsv(rows, {
        ...run,
        ...tableOptionsFrom(flags),
        ...sharpeningOptionsFrom(flags),
        samples,
        seed,
      });
      await (flags.out === undefined
        ? pipeline(csv, process.stdout, { end: false })
        : writeFileAtomically(flags.out, csv));
    }),
  );
}
