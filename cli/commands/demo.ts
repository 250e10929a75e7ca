import { resolve } from "node:path";
import { calls } from "../../options/calls.ts";
import { valuesOf } from "../../options/given.ts";
import { checkWritable } from "../../table/index.ts";
import type { CommandDefinition } from "../command.ts";
import { json, log } from "../flags.ts";

export const demoCommand: CommandDefinition = {
  name: "demo",
  summary: "watch four node processes fit US precipitation over WebSocket",
  flags: {
    out: { ...calls.fit.out, preset: "demo.gp" },
    report: { placeholder: "<file>", meaning: "where the report goes", preset: "demo.html" },
    threads: calls.fit.threads,
    json,
    log,
  },
  examples: { "Then open demo.html": "gaussip demo" },
  async run({ given, run, print }) {
    const { describe, runDemo } = await import("../demo/index.ts");
    const [out, page] = [given.out, given.report].map((path) => resolve(String(path)));
    await Promise.all([out, page].map(checkWritable));
    const outcome = await runDemo(out, page, { ...run, threads: valuesOf(calls.fit, given).threads });
    print(outcome, describe(outcome));
  },
};
