import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { describe, expect, it } from "vitest";
import { configKeys } from "../../cli/invoke.ts";
import * as gaussip from "../../index.ts";
import { Model } from "../../library/model.ts";
import { Summary } from "../../library/summary.ts";
import { ruleNames } from "../../node-agent/policy/index.ts";
import { calls } from "../../options/calls.ts";
import { errorCodes } from "../../shared/errors.ts";
import { parseJob } from "../../shared/job/check.ts";
import { flagsByCommand } from "../support/command-lines.ts";
import * as promised from "./promised.ts";

const { expectKept, expectListed, names } = promised;
const root = fileURLToPath(new URL("../..", import.meta.url));
const read = (path) => readFileSync(join(root, path), "utf8");
const declared = (name) => new RegExp(`^export interface ${name} .*?^}`, "ms").exec(read("dist/options/types.d.ts"))[0];
const camelCase = (flag) => flag.slice(2).replace(/-(.)/g, (_, letter) => letter.toUpperCase());

it("exports what it promised", () => {
  expectListed("the package's exports", promised.values, Object.keys(gaussip));
  const exported = [...read("dist/index.d.ts").matchAll(/\{(.*?)\}/gs)].flatMap(([, list]) => list.match(/\w+/g));
  expectListed("the package's types", `${promised.types} ${promised.values} type`, exported);
});

it.each(Object.entries({ Model, Summary }))("keeps the methods of a %s", (name, { prototype }) => {
  expectListed(name, `constructor ${promised.methods[name]}`, Object.getOwnPropertyNames(prototype));
});

it.each(Object.entries(promised.options))("keeps the options of %s", (call, keys) => {
  expectListed(`the options of ${call}`, keys, Object.keys(calls[call] ?? {}));
});

it("keeps the commands and their flags", () => {
  const commands = flagsByCommand();
  const joined = (all) => Object.keys(all).map((name) => name.replace(" ", "_"));
  expectListed("the commands", joined(promised.flags).join(" "), joined(commands));
  for (const [name, flags] of Object.entries(promised.flags)) {
    expectListed(`the flags of ${name}`, flags, commands[name].map(camelCase));
  }
});

it("keeps the keys of config and policy files, and the error codes", () => {
  expectListed("the keys of --config", promised.configKeys, configKeys);
  expectListed("the rules of --policy", promised.policyRules, ruleNames);
  expectListed(
    "SitePolicyOptions",
    promised.policyRules,
    declared("SitePolicyOptions").match(/(?<=readonly )\w+(?=\?)/g),
  );
  expectListed("the error codes", promised.errorCodes, [...errorCodes]);
});

it("keeps every choice of an option", () => {
  const options = Object.assign({}, ...Object.values(calls));
  for (const [key, choices] of Object.entries(promised.choices)) {
    expectKept(
      `the choices of ${key}`,
      choices,
      names(choices).filter((choice) => options[key].schema.safeParse(choice).success),
    );
  }
  for (const kernel of names(promised.kernels)) expect(parseJob({ target: "y", kernel }).kernel).toBe(kernel);
});

it("gives the type of a job's options every choice that it takes", () => {
  for (const key of ["mean", "likelihood", "method", "basis"]) {
    const [, union] = new RegExp(`readonly ${key}\\?: (.*);`).exec(declared("JobOptions"));
    expect(union.split(" | ").map(JSON.parse).sort()).toEqual(calls.fit[key].schema.unwrap().options.toSorted());
  }
});

it("reads the variables that it promised", () => {
  const sources = globSync(JSON.parse(read("tsconfig.json")).include, { cwd: root }).filter((path) =>
    path.endsWith(".ts"),
  );
  const found = sources.flatMap((path) => read(path).match(/(?<=env\.|variable: ")GAUSSIP_\w+/g) ?? []);
  expectListed("the environment variables", promised.variables, found);
});

it("has every key, event and variable in the reference", () => {
  const documented = read("docs/reference.md").match(/(?<=`)\w+(?=`)/g);
  const { json, events, variables } = promised;
  const all = [...Object.values(json), ...Object.entries(events).flat(), variables].flatMap(names);
  expect(all.filter((name) => !documented.includes(name))).toEqual([]);
});

describe("the declarations that users' compilers read", () => {
  const [files, packages] = [new Set(["dist/index.d.ts"]), new Set()];
  for (const file of files) {
    for (const [, name] of read(file).matchAll(/(?:from |import\(?) ?"([^"]+)"/g)) {
      if (name.startsWith(".")) files.add(relative(".", join(dirname(file), name)).replace(/\.[jt]s$/, ".d.ts"));
      else packages.add(name);
    }
  }
  const fix = "Mark the export that brought it in with /** @internal */, or write the public type out";

  it("need no other package", () => {
    expect([...packages], fix).toEqual(["node:stream"]);
  });

  it("reach only these files", () => {
    expect([...files].sort(), fix).toEqual([
      "dist/index.d.ts",
      "dist/library/audit.d.ts",
      "dist/library/coordinator.d.ts",
      "dist/library/fit.d.ts",
      "dist/library/http.d.ts",
      "dist/library/members.d.ts",
      "dist/library/merge.d.ts",
      "dist/library/model.d.ts",
      "dist/library/node.d.ts",
      "dist/library/relay.d.ts",
      "dist/library/result.d.ts",
      "dist/library/stream.d.ts",
      "dist/library/summary.d.ts",
      "dist/library/update.d.ts",
      "dist/member/session.d.ts",
      "dist/node-agent/policy/audit-report.d.ts",
      "dist/options/events.d.ts",
      "dist/options/types.d.ts",
      "dist/predict/description.d.ts",
      "dist/predict/types.d.ts",
      "dist/protocol/notices.d.ts",
      "dist/shared/choice.d.ts",
      "dist/shared/description.d.ts",
      "dist/shared/errors.d.ts",
      "dist/shared/scores.d.ts",
    ]);
  });
});

it("says why a removal fails", () => {
  expect(() => expectKept("the flags of fit", "target out", ["target"])).toThrow(/Gone from the flags of fit.*'out'/s);
  expect(() => expectListed("the exports", "fit", ["fit", "helper"])).toThrow(/New in the exports.*'helper'/s);
});
