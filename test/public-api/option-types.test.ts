import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { calls } from "../../options/calls.ts";
import { jobSchema } from "../../shared/job/job.ts";
import { scratch } from "../support/data.ts";
import { names, types } from "./promised.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const file = scratch();
const optionTypes = names(types).filter((name) => name.endsWith("Options"));

it("takes whatever the first release's types took, and has no option that takes anything", () => {
  mkdirSync(file("node_modules"));
  symlinkSync(root, file("node_modules/gaussip"));
  symlinkSync(`${root}node_modules/@types`, file("node_modules/@types"));
  copyFileSync(`${root}test/public-api/first-options.d.ts`, file("first.d.ts"));
  const first = readFileSync(file("first.d.ts"), "utf8");
  const checks = optionTypes
    .filter((name) => first.includes(`interface ${name}`))
    .flatMap((name) => [
      `(given: First.${name}): Now.${name} => given;`,
      `(key: keyof First.${name}): keyof Now.${name} => key;`,
      `(key: TakingAnything<Now.${name}>): never => key;`,
      `(key: Exclude<Needed<First.${name}>, Needed<Now.${name}>>): never => key;`,
    ]);
  expect(checks.length).toBeGreaterThanOrEqual(4 * 19);
  const program = `
    import type * as Now from "gaussip";
    import type * as First from "./first.js";
    type TakingAnything<Options> = { [Key in keyof Options]-?: symbol extends Options[Key] ? Key : never }[keyof Options];
    type Needed<Options> = { [Key in keyof Options]-?: undefined extends Options[Key] ? never : Key }[keyof Options];
    ${checks.join("\n")}`;
  file("package.json", '{ "type": "module" }');
  const flags = ["--noEmit", "--strict", "--skipLibCheck", "false", "--module", "nodenext"];
  const tsc = [`${root}node_modules/typescript/bin/tsc`, file("program.ts", program), ...flags];
  const { stdout, status } = spawnSync(process.execPath, tsc, { cwd: file(), encoding: "utf8" });
  expect({ stdout, status }).toEqual({ stdout: "", status: 0 });
});

it.each(
  Object.entries({
    fit: "FitOptions",
    startCoordinator: "CoordinatorOptions",
    startNode: "NodeOptions",
    startRelay: "RelayOptions",
    startStream: "StreamOptionsWith",
    summarize: "SummarizeOptionsWith",
    merge: "MergeOptions",
    update: "UpdateOptions",
    loadModel: "LoadOptions",
    predict: "PredictOptions",
    evaluate: "EvaluateOptions",
    joint: "JointOptions",
    report: "ReportOptions",
    grid: "RunOptions",
    serve: "ServeOptions",
    invite: "InviteOptions",
    listMembers: "MembersOptions",
  }),
)("gives each option of %s a comment in %s, for editors to show", (call, name) => {
  const declarations = readFileSync(`${root}dist/options/types.d.ts`, "utf8");
  const [declared] = new RegExp(`^export interface ${name}\\b.*?^}`, "ms").exec(declarations);
  const commented = [...declared.matchAll(/\/\*\* (.*) \*\/\n {2}readonly (\w+)/g)];
  expect(commented.map(([, , key]) => key).sort()).toEqual(Object.keys(calls[call]).sort());
  const letters = (text) => text.toLowerCase().replace(/[^a-z]/g, "");
  for (const [, comment, key] of commented) expect(letters(comment)).toContain(letters(calls[call][key].meaning));
});

it("fills in no default that the first release, which refuses unknown keys, does not know", () => {
  expect(jobSchema.parse({ target: "y" })).toStrictEqual({
    target: "y",
    kernel: "matern52",
    mean: "constant",
    likelihood: "gaussian",
    method: "vfe",
    blockSize: 256,
    inducing: 256,
    basis: "inducing",
    fix: [],
    jitter: 1e-6,
    seed: 0,
  });
});
