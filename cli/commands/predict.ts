import { pipeline } from "node:stream/promises";
import { checkOut } from "../../io/files.ts";
import { loadModel } from "../../library/model.ts";
import { inputError } from "../../shared/errors.ts";
import { writeFileAtomically } from "../../table/index.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { modelArgument, plain, predicting } from "../groups.ts";

export const predictCommand: CommandDefinition = {
  name: "predict",
  summary: "write a file's rows as CSV, with their predictions added",
  arguments: { ...modelArgument, "[file]": "rows with the model's inputs" },
  uses: {
    out: { note: "the CSV", default: "standard output" },
    ...plain("grid", "samples"),
    seed: { note: "here the draws" },
    ...plain("threads", "log"),
  },
  groups: predicting,
  examples: {
    "Add mean, sd, sd_latent, lower95 and upper95": "gaussip predict rain.gp places.csv --out rain.csv",
    "A map, with ten joint draws": "gaussip predict rain.gp --grid lon=-125:-67:60,lat=25:49:30 --samples 10",
    "Sharpened by this site's own rows": "gaussip predict rain.gp places.csv --data north.csv",
  },
  async run(invocation) {
    const { args, given, run } = invocation;
    const [path, file] = args;
    if (file !== undefined && given.grid !== undefined)
      throw inputError("Give either a file of rows or --grid, not both.");
    await checkOut(given, args);
    const model = await loadModel(path, optionsFor("loadModel", invocation));
    const rows = given.grid === undefined ? file : model.grid(String(given.grid), run);
    if (rows === undefined) throw inputError("Say where to predict: give a file of rows, or --grid.");
    const csv = model.predictCsv(rows, optionsFor("predictCsv", invocation));
    if (given.out === undefined) await pipeline(csv, process.stdout, { end: false });
    else await writeFileAtomically(String(given.out), csv);
  },
};
