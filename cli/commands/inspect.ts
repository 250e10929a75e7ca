import { dataOf, loadModel } from "../../library/model.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { methodInWords } from "../../web/report/training.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { modelArgument, nats } from "../groups.ts";
import { learnedRows } from "../results.ts";
import { formatCount, plural } from "../text.ts";

export const inspectCommand: CommandDefinition = {
  name: "inspect",
  summary: "show what a model has learned",
  arguments: modelArgument,
  uses: { json: { note: "with all that another language needs in order to predict" }, log: {} },
  groups: [nats],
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
