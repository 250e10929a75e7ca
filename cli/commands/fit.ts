import { fit } from "../../library/fit.ts";
import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { printFit } from "../results.ts";

export const fitCommand: CommandDefinition = {
  name: "fit",
  summary: "fit a model in this process, with one node for each file",
  arguments: { "<files...>": "files, folders or globs" },
  flags: { ...calls.fit, data: undefined, out: { ...calls.fit.out, preset: "model.gp" }, config, json, log },
  examples: {
    "Two files act as two nodes": "gaussip fit north.csv south.csv --target rain --inputs lon,lat --out rain.gp",
    "A trend and a yearly cycle": 'gaussip fit co2.csv --target co2 --kernel "rbf(date) + periodic(date, period=1y)"',
    "Labels, validated on a fifth of the rows":
      "gaussip fit patients.csv --target disease --likelihood bernoulli --split-by hospital --holdout 0.2",
    "More rows than memory": "gaussip fit 'data/*.parquet' --config job.yaml --memory 2GB",
  },
  async run(invocation) {
    printFit(invocation, await fit({ ...optionsFor("fit", invocation), data: invocation.args }));
  },
};
