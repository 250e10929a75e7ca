import { pipeline } from "node:stream/promises";
import { checkOut } from "../../io/files.ts";
import { loadModel } from "../../library/model.ts";
import { calls, own } from "../../options/calls.ts";
import { single } from "../../options/declarations.ts";
import { inputError } from "../../shared/errors.ts";
import { writeFileAtomically } from "../../table/index.ts";
import { type CommandDefinition, modelArgument, optionsFor } from "../command.ts";
import { log } from "../flags.ts";

export const predictCommand: CommandDefinition = {
  name: "predict",
  summary: "write a file's rows as CSV, with their predictions added",
  arguments: { ...modelArgument, "[file]": "rows with the model's inputs" },
  flags: {
    out: { ...own(single.out, "the CSV"), default: "standard output" },
    grid: {
      placeholder: "<axes>",
      meaning: "a regular grid in place of a file, such as `lon,lat` or `x=0:10:50,depth=3`",
    },
    ...calls.predictCsv,
    log,
  },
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
