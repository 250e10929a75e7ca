import { loadModel } from "../../library/model.ts";
import { calls } from "../../options/calls.ts";
import type { Scores } from "../../shared/scores.ts";
import { type CommandDefinition, modelArgument, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";
import { formatCount, formatNumber } from "../text.ts";

export const evaluateCommand: CommandDefinition = {
  name: "evaluate",
  summary: "score a model on rows that it has not seen",
  arguments: { ...modelArgument, "<file>": "rows with the model's inputs and target" },
  flags: { ...calls.evaluate, json, log },
  examples: {
    "For a script": "gaussip evaluate rain.gp test.csv --json",
    "With the live nodes' rows": "gaussip evaluate rain.gp test.csv --join ws://127.0.0.1:7400",
  },
  async run(invocation) {
    const [path, file] = invocation.args;
    const model = await loadModel(path, optionsFor("loadModel", invocation));
    const scores = await model.evaluate(file, optionsFor("evaluate", invocation));
    invocation.print(scores, scoreRows(scores));
  },
};

/** A row for each score, and a column for each target. */
function scoreRows({ targets, absent: _, ...means }: Scores): string[][] {
  const columns: object[] = targets ? Object.values(targets) : [means];
  const rows = Object.keys(means).map((name) => [
    name,
    ...columns.map((column) => (name === "rows" ? formatCount : formatNumber)(Reflect.get(column, name))),
  ]);
  return targets ? [["", ...Object.keys(targets)], ...rows] : rows;
}
