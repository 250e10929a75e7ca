import { Command } from "commander";
import { dataOf, loadModel } from "../library/model.ts";
import type { NatsOptions } from "../library/network/nats-options.ts";
import { outlineOf } from "../shared/formats/description.ts";
import { addNatsOptions } from "./nats-options.ts";
import { addOutputOptions, learnedRows, type OutputFlags, printResult } from "./output.ts";
import { formatCount, plural } from "./text.ts";

export function inspectCommand(): Command {
  const command = new Command("inspect")
    .description("show what a model has learned; with --json, all that is needed to predict elsewhere")
    .argument("<model>", "a file, or a job on NATS such as nats://127.0.0.1:4222/rain")
    .addHelpText("after", "\nExample:\n  gaussip inspect rain.gp --json > rain.json");
  addOutputOptions(command, { threads: false });

  return addNatsOptions(command).action(async (path: string, flags: OutputFlags & NatsOptions) => {
    const model = await loadModel(path, flags);
    if (flags.json) return printResult(flags, model.inspect(), []);
    const outline = outlineOf(dataOf(model));
    const { cohort, features, inducing } = outline;
    const basis = features
      ? plural(features.size, `${features.kind} feature`)
      : plural(inducing.length, "inducing point");
    const nodes = { nodes: cohort.live, "stood in for": cohort.standIns, dropped: cohort.dropped };
    printResult(flags, outline, [
      ["target", outline.target],
      ["inputs", outline.inputs.map(({ name }) => name).join(", ")],
      ["method", `${outline.method}, ${basis}`],
      ...learnedRows(dataOf(model)),
      ["mean", outline.job.mean],
      ["rows", formatCount(outline.rows)],
      ...Object.entries(nodes).flatMap(([label, ids]) => (ids.length > 0 ? [[label, ids.join(", ")]] : [])),
      ["objective", `${outline.objective.toFixed(2)} after ${plural(outline.steps, "step")}`],
    ]);
  });
}
