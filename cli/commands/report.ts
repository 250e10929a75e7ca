import { checkOut } from "../../io/files.ts";
import { loadModel } from "../../library/model.ts";
import { writeFileAtomically } from "../../table/index.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { modelArgument, predicting, usual } from "../groups.ts";

export const reportCommand: CommandDefinition = {
  name: "report",
  summary: "write one page that shows what a model learned, and how well",
  arguments: modelArgument,
  uses: { test: { note: "the page shows some of them" }, out: { note: "the page", preset: "report.html" }, ...usual },
  groups: predicting,
  examples: { "With scores and calibration": "gaussip report rain.gp --test test.csv --out rain.html" },
  async run(invocation) {
    const { args, given } = invocation;
    const out = String(given.out);
    await checkOut(given, args);
    const model = await loadModel(args[0], optionsFor("loadModel", invocation));
    await writeFileAtomically(out, await model.report(optionsFor("report", invocation)));
    invocation.print({ out }, [["report", out]]);
  },
};
