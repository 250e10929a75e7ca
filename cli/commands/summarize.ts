import { stat } from "node:fs/promises";
import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { formatBytes } from "../text.ts";

export const summarizeCommand: CommandDefinition = {
  name: "summarize",
  summary: "reduce one site's rows to a file for merge, with no network",
  arguments: { "<files...>": "files, folders or globs, which together form one site" },
  flags: {
    ...calls.summarize,
    data: undefined,
    out: { ...calls.summarize.out, preset: "site.gps" },
    config,
    json,
    log,
  },
  examples: {
    "Under a job that all sites share":
      "gaussip summarize north.csv --target rain --basis spline --bounds lon=-125:-66,lat=24:50,rain=-4:4 --out north.gps",
    "For a trained model": "gaussip summarize north.csv --model rain.gp --out north.gps",
  },
  async run(invocation) {
    const { summarize } = await import("../../library/summary.ts");
    await summarize({ ...optionsFor("summarize", invocation), data: invocation.args });
    const out = String(invocation.given.out);
    const { size: bytes } = await stat(out);
    invocation.print({ out, bytes }, [["summary", `${out}, ${formatBytes(bytes)}`]]);
  },
};
