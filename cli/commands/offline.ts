import { stat } from "node:fs/promises";
import { calls } from "../../options/calls.ts";
import { searchOptions } from "../../predict/standalone.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { printFit } from "../results.ts";
import { formatBytes } from "../text.ts";

const summarizeCommand: CommandDefinition = {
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

const mergeCommand: CommandDefinition = {
  name: "merge",
  summary: "make one model from the sites' summaries",
  arguments: { "<summaries...>": "files that summarize wrote, all under the same job" },
  flags: { ...calls.merge, out: { ...calls.merge.out, preset: "model.gp" }, json, log },
  examples: { "Leaving a file out removes that site": "gaussip merge north.gps south.gps --out rain.gp" },
  async run(invocation) {
    const { merge } = await import("../../library/merge.ts");
    printFit(invocation, await merge(invocation.args, optionsFor("merge", invocation)));
  },
};

const updateCommand: CommandDefinition = {
  name: "update",
  summary: "add new rows to a model, without the old ones",
  arguments: { "<model>": "a model's file", "<files...>": "files, folders or globs" },
  flags: {
    ...calls.update,
    data: undefined,
    out: { ...calls.update.out, default: "it replaces the old" },
    json,
    log,
  },
  refuses: {
    options: searchOptions,
    reason:
      "is for a fit, which has all the rows. An update keeps the model as it was chosen. Leave it out, or fit again",
  },
  examples: { "Add a month": "gaussip update rain.gp may.csv" },
  async run(invocation) {
    const { update } = await import("../../library/update.ts");
    const [model, ...data] = invocation.args;
    const { out = model, ...options } = optionsFor("update", invocation);
    printFit(invocation, await update(model, { ...options, data, out }), { out });
  },
};

export const offlineCommands = [summarizeCommand, mergeCommand, updateCommand];
