import { type Command, Option } from "commander";
import { dataOf } from "../library/model.ts";
import type { StreamOptions } from "../library/stream/options.ts";
import { inputError } from "../shared/errors.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { type JobFlags, jobOptionsFrom } from "./job-options.ts";
import { withoutReplies } from "./network-options.ts";
import { learnedRows, type OutputFlags, printResult, running } from "./output.ts";
import { formatCount, plural } from "./text.ts";

const help = {
  model: ["<file>", "stream onto a trained model's basis and values, in place of a job with --bounds"],
  halfLife: ["<duration>", "the age at which a reading counts half, such as 6h (default: none is forgotten)"],
  time: ["<column>", "the input that dates readings, along which the basis slides (default: the one with dates)"],
  publishEvery: ["<duration>", "the least time between summaries, and between models (default: 1s on lan)"],
  minBatch: ["<n>", "the fewest new readings in a summary (default: 1)"],
  refresh: ["<duration>", "how often the kernel and the noise are learned anew; 0 for never (default: 60s)"],
} satisfies Partial<Record<keyof StreamOptions, [value: string, meaning: string]>>;

export type StreamFlags = { readonly [Key in keyof typeof help]?: Exclude<StreamOptions[Key], object> };

export function addStreamOptions(command: Command): Command {
  for (const [key, [value, meaning]] of Object.entries(help)) {
    command.addOption(new Option(`${flagOf(key)} ${value}`, meaning).helpGroup("Streams:"));
  }
  return command;
}

/** `flag` is the one that would make the command a stream. */
export function refuseStreamFlags(flags: StreamFlags, flag: string, more: readonly string[] = []): void {
  const stray = [...Object.keys(help), ...more].find((key) => Reflect.get(flags, key) !== undefined);
  if (stray) throw inputError(`${flagOf(stray)} is for a stream, and goes with ${flag}.`);
}

/** Runs until the readings end or the process is told to stop, and exits 0 either way. */
export async function runStream(flags: JobFlags & OutputFlags & StreamOptions): Promise<void> {
  const { startStream } = await import("../library/stream/index.ts");
  const job = await jobOptionsFrom(flags);
  const { name, model, ...counts } = await running(flags, async (run) => {
    const { name, finished } = await startStream({ ...flags, ...withoutReplies(run), ...job });
    return { name, ...(await finished) };
  });
  const { absorbed, bad = 0, incomplete = 0, outside = 0, readings = 0, nodes = 0 } = counts;
  const out = model && flags.out;
  const skipped = `${formatCount(bad)} unreadable, ${formatCount(incomplete)} incomplete, ${formatCount(outside)} out of range`;
  printResult(flags, { name, ...counts, out }, [
    ["finished", name],
    ...(absorbed === undefined
      ? []
      : [
          ["absorbed", formatCount(absorbed)],
          ["skipped", skipped],
        ]),
    ...(model
      ? [["readings", `${formatCount(readings)} from ${plural(nodes, "node")}`], ...learnedRows(dataOf(model))]
      : []),
    ...(out ? [["model", out]] : []),
  ]);
}
