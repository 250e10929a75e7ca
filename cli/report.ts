import { Command } from "commander";
import { loadModel } from "../library/model.ts";
import type { NatsOptions } from "../library/network/nats-options.ts";
import { checkWritable, writeFileAtomically } from "../table/index.ts";
import { addNatsOptions } from "./nats-options.ts";
import { addOutputOptions, type OutputFlags, printResult, running } from "./output.ts";
import { addSharpeningOptions, type SharpeningFlags, sharpeningOptionsFrom } from "./sharpening-options.ts";
import { addTableOptions, type TableFlags, tableOptionsFrom } from "./table-options.ts";

type Flags = OutputFlags & NatsOptions & TableFlags & SharpeningFlags & { test?: string; out: string };

export function reportCommand(): Command {
  const command = new Command("report")
    .description("write one self-contained page that shows what a model learned, and how well")
    .argument("<model>", "a file, or a job on NATS such as nats://127.0.0.1:4222/rain")
    .option("--test <file>", "rows with the inputs and the target, to score it on; the page shows some of them")
    .option("--out <file>", "where the page goes", "report.html")
    .addHelpText("after", "\nExample:\n  gaussip report rain.gp --test test.csv --out rain.html");
  addTableOptions(addSharpeningOptions(addOutputOptions(command)));

  return addNatsOptions(command).action(async (path: string, flags: Flags) => {
    const { test, out } = flags;
    const model = await loadModel(path, flags);
    await checkWritable(out);
    await writeFileAtomically(
      out,
      await running(flags, (run) =>
        model.report({ ...run, ...tableOptionsFrom(flags), ...sharpeningOptionsFrom(flags), test }),
      ),
    );
    printResult(flags, { out }, [["report", out]]);
  });
}
