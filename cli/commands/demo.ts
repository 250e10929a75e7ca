import { resolve } from "node:path";
import { valuesOf } from "../../options/given.ts";
import * as schemas from "../../options/schemas.ts";
import { checkWritable } from "../../table/index.ts";
import type { CommandDefinition } from "../command.ts";
import { usual } from "../groups.ts";

export const demoCommand: CommandDefinition = {
  name: "demo",
  summary: "watch four node processes fit US precipitation over WebSocket",
  uses: { out: { note: "the model", preset: "demo.gp" }, report: { preset: "demo.html" }, ...usual },
  examples: { "Then open demo.html": "gaussip demo" },
  async run({ given, run, print }) {
    const { describe, runDemo } = await import("../demo/index.ts");
    const [out, page] = [given.out, given.report].map((path) => resolve(String(path)));
    await Promise.all([out, page].map(checkWritable));
    const outcome = await runDemo(out, page, { ...run, threads: valuesOf(schemas.run, given).threads });
    print(outcome, describe(outcome));
  },
};
