import { pipeline } from "node:stream/promises";
import { Command } from "commander";
import { loadModel } from "../library/model.ts";
import { writeFileAtomically } from "../table/index.ts";
import { addOutputOptions, type OutputFlags, running } from "./output.ts";
import { addTableOptions, type TableFlags, tableOptionsFrom } from "./table-options.ts";

type Flags = OutputFlags & TableFlags & { out?: string };

export function predictCommand(): Command {
  const command = new Command("predict")
    .description("write a file's rows as CSV, with mean, sd, sd_latent, lower95 and upper95")
    .argument("<model>")
    .argument("<file>", "rows with the model's inputs")
    .option("--out <file>", "where the CSV goes (default: standard output)")
    .addHelpText("after", "\nExample:\n  gaussip predict rain.gp places.csv --out rain.csv");
  addTableOptions(addOutputOptions(command, { json: false }));

  return command.action((path: string, file: string, flags: Flags) =>
    running(flags, async (run) => {
      const csv = (await loadModel(path)).predictCsv(file, { ...run, ...tableOptionsFrom(flags) });
      await (flags.out === undefined
        ? pipeline(csv, process.stdout, { end: false })
        : writeFileAtomically(flags.out, csv));
    }),
  );
}
