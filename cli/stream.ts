import { dataOf } from "../library/model.ts";
import { type Call, calls } from "../options/calls.ts";
import { refuseAny } from "../options/given.ts";
import { type Invocation, optionsFor } from "./command.ts";
import { learnedRows } from "./results.ts";
import { formatCount, plural } from "./text.ts";

/** `flag` is the one that would make the command a stream, in place of `call`. */
export function refuseStreamFlags(call: Call, { given }: Invocation, flag: string): void {
  const onlyOfStreams = Object.keys(calls.startStream).filter((key) => !Object.hasOwn(calls[call], key));
  refuseAny(given, onlyOfStreams, `is for a stream, and goes with ${flag}`);
}

/** Runs until the readings end or the process is told to stop, and exits 0 either way. */
export async function runStream(invocation: Invocation): Promise<void> {
  const { startStream } = await import("../library/stream.ts");
  const { refuseConflicts } = await import("../member/stream/options.ts");
  refuseConflicts(invocation.given);
  const options = optionsFor("startStream", invocation);
  const { name, finished } = await startStream(options);
  const { model, ...counts } = await finished;
  const { absorbed, bad = 0, incomplete = 0, outside = 0, readings = 0, nodes = 0 } = counts;
  const out = model && options.out;
  const skipped = `${formatCount(bad)} unreadable, ${formatCount(incomplete)} incomplete, ${formatCount(outside)} out of range`;
  const rows = [["finished", name]];
  if (absorbed !== undefined) rows.push(["absorbed", formatCount(absorbed)], ["skipped", skipped]);
  if (model)
    rows.push(["readings", `${formatCount(readings)} from ${plural(nodes, "node")}`], ...learnedRows(dataOf(model)));
  if (out) rows.push(["model", out]);
  invocation.print({ name, ...counts, out }, rows);
}
