import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { listed } from "../../cli/flags.ts";
import { commands, firstSteps } from "../../cli/program.ts";
import { calls } from "../../options/calls.ts";
import * as declarations from "../../options/declarations.ts";
import { valuesOf } from "../../options/given.ts";
import { referenceFile, withGenerated } from "../../scripts/reference.mjs";
import { parseJob } from "../../shared/job/check.ts";
import { jobKeys } from "../../shared/job/job.ts";
import { defaultOf } from "../../shared/job/option.ts";
import { parse, wordsOf } from "../support/command-lines.ts";

const definitions = Object.values(commands).flat();
const options = Object.assign({}, ...Object.values(calls).reverse());
const keysOf = ({ flags }) => listed(flags).map(({ key }) => key);

it("keeps docs/reference.md as the definitions have it", () => {
  const page = readFileSync(referenceFile, "utf8");
  expect(page, "Run `node scripts/reference.mjs` after a build.").toBe(withGenerated(page));
  expect(withGenerated(page.replace("`--jitter <fraction>`", "`--nugget`"))).toBe(page);
});

it("groups the commands, and shows first steps that parse", async () => {
  const { printed } = await parse(["--help"]);
  for (const heading of Object.keys(commands)) expect(printed).toContain(`\n${heading}:\n`);
  for (const line of Object.values(firstSteps)) {
    expect(printed).toContain(line);
    await parse(wordsOf(line));
  }
});

describe.each(definitions)("$name", (command) => {
  it("has help in groups, with examples", async () => {
    const { printed } = await parse([...command.name.split(" "), "--help"]);
    for (const { group } of listed(command.flags)) expect(printed).toContain(`\n${group?.heading ?? "Options"}:\n`);
    expect(printed).toMatch(/\nExamples:\n {2}# .*\n.*gaussip /);
    expect(printed).toContain(Object.values(command.examples).at(-1));
  });

  it.each(Object.values(command.examples))("takes %s", async (line) => {
    const { definition, given } = await parse(wordsOf(line));
    expect(definition).toBeDefined();
    const values = valuesOf(options, given);
    // A stream's inducing points take bounds, and a fit's do not.
    const job = Object.entries(values).filter(([key]) => jobKeys.includes(key) && (key !== "bounds" || values.basis));
    if (given.target) parseJob(Object.fromEntries(job));
  });
});

describe("one name for one thing", () => {
  const commandsAlone = ["config", "disclosure", "grid", "report", "stream", "json", "log"];
  const libraryAlone = ["signal", "onEvent", "httpToken", "latent"];

  it("has the same options in the library and on the command line", () => {
    const used = new Set(definitions.flatMap(keysOf));
    const declared = Object.values(declarations).flatMap((group) =>
      Object.keys(group).filter((key) => group[key]?.meaning),
    );
    expect(declared).toContain("target");
    expect(declared.filter((key) => !(key in options))).toEqual([]);
    expect([...used, ...libraryAlone].sort()).toEqual([...Object.keys(options), ...commandsAlone].sort());
  });

  it.each([
    ["fit", ["fit"], ["data"]],
    ["coordinator", ["startCoordinator", "startStream"], ["name", "follow", "policy", "audit", "invite"]],
    ["node", ["startNode", "startStream"], []],
    ["relay", ["startRelay"], ["threads"]],
    ["summarize", ["summarize"], ["data"]],
    ["merge", ["merge"], []],
    ["update", ["update"], ["data"]],
    ["predict", ["predictCsv"], []],
    ["evaluate", ["evaluate"], []],
    ["report", ["report"], []],
    ["serve", ["serve"], []],
    ["invite", ["invite"], []],
    ["inspect", ["disclosure", "loadModel"], ["threads"]],
    ["audit", ["readAudit"], []],
    ["doctor", ["diagnose"], []],
  ])("gives %s the options of %j, and no flag that they would ignore", (name, names, withoutFlag) => {
    const own = keysOf(definitions.find((command) => command.name === name));
    const taken = names.flatMap((call) => Object.keys(calls[call]));
    // The library returns a page or a table as text.
    const written = ["predict", "report"].includes(name) ? ["out"] : [];
    expect(own.filter((key) => ![...taken, ...commandsAlone, ...written].includes(key))).toEqual([]);
    const flagless = Object.keys(calls[names[0]]).filter((key) => !own.includes(key));
    expect(flagless.filter((key) => ![...libraryAlone, ...withoutFlag].includes(key))).toEqual([]);
  });

  it("has the same flags under one heading in every command, since the reference lists them once", () => {
    const first = new Map();
    for (const { name, flags } of definitions) {
      for (const heading of listed(flags).flatMap(({ group }) => group?.heading ?? [])) {
        const members = listed(flags).filter(({ group }) => group?.heading === heading);
        if (!first.has(heading)) first.set(heading, members);
        expect(members, `"${heading}" in ${name}`).toEqual(first.get(heading));
      }
    }
    expect(first.size).toBeGreaterThan(10);
  });

  it("states the defaults that a job gets", () => {
    const job = parseJob({ target: "y" });
    const stated = ["kernel", "mean", "likelihood", "method", "blockSize", "inducing", "basis", "jitter", "seed"];
    const given = Object.fromEntries(stated.map((key) => [key, defaultOf(calls.fit[key]).split(",")[0]]));
    expect(parseJob({ target: "y", ...given })).toEqual(job);
  });
});

describe("values", () => {
  const valuesIn = async (line) => valuesOf(options, (await parse(wordsOf(`gaussip node ${line}`))).given);

  it("may be repeated, start with a minus or hold a comma", async () => {
    expect(
      await valuesIn(
        `--missing -999,ERR --missing chol=0 --set "lon=-3.2,site=Bath, UK" --set lat=51 --join a b --join c`,
      ),
    ).toEqual({
      missing: ["-999", "ERR", "chol=0"],
      set: { lon: "-3.2", site: "Bath, UK", lat: "51" },
      join: ["a", "b", "c"],
    });
    expect(await valuesIn("--delimiter tab --header-line 3")).toEqual({ delimiter: "\t", headerLine: 3 });
    await expect(valuesIn("--set lon")).rejects.toThrow("name=value");
  });

  it.each(["memory", "max-body", "max-message"])("need a unit in the size --%s", async (flag) => {
    for (const [size, bytes] of Object.entries({ "1MB": 1e6, "1.5m": 1.5 * 2 ** 20, "512KiB": 2 ** 19 })) {
      expect(Object.values(await valuesIn(`--${flag} ${size}`))).toEqual([bytes]);
    }
    for (const size of ["5120", "0MB", "lots"])
      await expect(valuesIn(`--${flag} ${size}`)).rejects.toThrow("with its unit");
  });

  it("are seconds, or have a unit, in every duration", () => {
    const durations = Object.keys(options).filter(
      (key) => options[key].placeholder === "<duration>" && key !== "halfLife",
    );
    expect(durations.length).toBeGreaterThan(5);
    for (const key of durations) {
      for (const given of [120, "120", "2min"]) expect(valuesOf(options, { [key]: given })).toEqual({ [key]: 120 });
      expect(() => valuesOf(options, { [key]: "soon" })).toThrow("must be a duration");
    }
  });

  it("leave the arguments alone after --join", async () => {
    const { args, given } = await parse(["predict", "--join", "ws://127.0.0.1:1", "rain.gp", "places.csv"]);
    expect({ args, join: given.join }).toEqual({ args: ["rain.gp", "places.csv"], join: ["ws://127.0.0.1:1"] });
  });
});
