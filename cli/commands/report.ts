import { checkOut } from "../../io/files.ts";
import { loadModel } from "../../library/model.ts";
import { calls, own } from "../../options/calls.ts";
import { single } from "../../options/declarations.ts";
import { writeFileAtomically } from "../../table/index.ts";
import { type CommandDefinition, modelArgument, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";

export const reportCommand: CommandDefinition = {
  name: "report",
  summary: "write one page that shows what a model learned, and how well",
  arguments: modelArgument,
  flags: { out: { ...own(single.out, "the page"), preset: "report.html" }, ...calls.report, json, log },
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
