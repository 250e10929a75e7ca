import { dataOf, loadModel } from "../../library/model.ts";
import { calls } from "../../options/calls.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { methodInWords } from "../../web/report/training.ts";
import { type CommandDefinition, modelArgument, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";
import { learnedRows } from "../results.ts";
import { formatCount, plural } from "../text.ts";

export const inspectCommand: CommandDefinition = {
  name: "inspect",
  summary: "show what a model has learned",
  arguments: modelArgument,
  flags: {
    ...calls.loadModel,
    threads: undefined,
    json: { meaning: `${json.meaning}: with all that another language needs in order to predict` },
    log,
  },
  examples: { "For a person": "gaussip inspect rain.gp", "For NumPy": "gaussip inspect rain.gp --json > rain.json" },
  endsAtOnce: true,
  async run(invocation) {
    const model = await loadModel(invocation.args[0], optionsFor("loadModel", invocation));
    // The whole description costs O(M³), which the outline does not.
    invocation.print(invocation.given.json ? model.inspect() : {}, outlineRows(dataOf(model)));
  },
};

function outlineRows(model: ModelData): string[][] {
  const { spec, training } = model;
  const { live, standIns, dropped } = training.cohort;
  const named = (columns: readonly { name: string }[]) => columns.map(({ name }) => name).join(", ");
  const nodes = Object.entries({ nodes: live, "stood in for": standIns, dropped });
  return [
    ["target", named(spec.frame.targets)],
    ["inputs", named(spec.frame.inputs)],
    ["method", methodInWords(spec)],
    ...learnedRows(model),
    ["mean", spec.mean],
    ["rows", formatCount(training.rows)],
    ...nodes.flatMap(([label, ids]) => (ids.length > 0 ? [[label, ids.join(", ")]] : [])),
    ["objective", `${training.objective.toFixed(2)} after ${plural(training.curve.length, "step")}`],
  ];
}
