import { dataOf, loadModel } from "../../library/model.ts";
import { outlineOf } from "../../shared/formats/description.ts";
import type { ModelData } from "../../shared/formats/model.ts";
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
  const outline = outlineOf(model);
  const { cohort, features, inducing } = outline;
  const basis = features
    ? plural(features.size, `${features.kind} feature`)
    : plural(inducing.length, "inducing point");
  const nodes = { nodes: cohort.live, "stood in for": cohort.standIns, dropped: cohort.dropped };
  return [
    ["target", outline.target],
    ["inputs", outline.inputs.map(({ name }) => name).join(", ")],
    ["method", `${outline.method}, ${basis}`],
    ...learnedRows(model),
    ["mean", outline.job.mean],
    ["rows", formatCount(outline.rows)],
    ...Object.entries(nodes).flatMap(([label, ids]) => (ids.length > 0 ? [[label, ids.join(", ")]] : [])),
    ["objective", `${outline.objective.toFixed(2)} after ${plural(outline.steps, "step")}`],
  ];
}
