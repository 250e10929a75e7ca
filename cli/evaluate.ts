import { Command } from "commander";
import { loadModel } from "../library/model.ts";
import type { NatsOptions } from "../library/network/nats-options.ts";
import { addNatsOptions } from "./nats-options.ts";
import { addOutputOptions, type OutputFlags, printResult, running } from "./output.ts";
import { addSharpeningOptions, type SharpeningFlags, sharpeningOptionsFrom } from "./sharpening-options.ts";
import { addTableOptions, type TableFlags, tableOptionsFrom } from "./table-options.ts";
import { formatCount, formatNumber } from "./text.ts";

export function evaluateCommand(): Command {
  const command = new Command("evaluate")
    .description("score a model on rows that it has not seen")
    .argument("<model>", "a file, or a job on NATS such as nats://127.0.0.1:4222/rain")
    .argument("<file>", "rows with the model's inputs and target")
    .addHelpText("after", "\nExample:\n  gaussip evaluate rain.gp test.csv --json");
  addTableOptions(addSharpeningOptions(addOutputOptions(command)));

  return addNatsOptions(command).action(
    async (path: string, file: string, flags: OutputFlags & NatsOptions & TableFlags & SharpeningFlags) => {
      const model = await loadModel(path, flags);
      const scores = await running(flags, (run) =>
        model.evaluate(file, { ...run, ...tableOptionsFrom(flags), ...sharpeningOptionsFrom(flags) }),
      );
      const { targets, missing: _, ...means } = scores;
      const columns: object[] = targets ? Object.values(targets) : [means];
      const shown = Object.keys(means).map((name, row) => [
        name,
        ...columns.map((column) => (name === "rows" ? formatCount : formatNumber)(Object.values(column)[row])),
      ]);
      if (targets) shown.unshift(["", ...Object.keys(targets)]);
      printResult(flags, scores, shown);
    },
  );
}
