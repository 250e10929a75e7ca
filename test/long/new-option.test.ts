import { execFile } from "node:child_process";
import { cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { beforeAll, expect, it } from "vitest";
import { wordsOf } from "../support/command-lines.ts";
import { scratch } from "../support/data.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const copy = scratch();
const read = (file) => readFileSync(copy(file), "utf8");
const attempt = (...words) => promisify(execFile)(process.execPath, words, { cwd: copy() });
const node = (...words) =>
  attempt(...words).then(
    ({ stdout }) => stdout,
    ({ stdout, stderr }) => expect.fail(stdout + stderr),
  );
const gaussip = (...words) => node("dist/cli/main.js", ...words);

const [section] = /^## Add an option$.*?(?=^## |(?![\s\S]))/ms.exec(
  readFileSync(`${root}docs/contributing.md`, "utf8"),
);
const [, file, heading, code] = /^In `(.+?)`, put this into the group "(.+?)":\n\n```ts\n(.*?)^```$/ms.exec(section);
const commands = section.match(/^node .*/gm).map((line) => wordsOf(line.replace("node", "gaussip")));
const fitting = [
  "fit",
  "examples/us-precipitation/train.csv",
  "--target",
  "anomaly",
  "--inducing",
  "8",
  "--steps",
  "0",
];

/** Puts the text after the first brace that follows `place`. Whoever has followed the page has it already. */
function declare(file, place, text) {
  const source = read(file);
  expect(source).toContain(place);
  const at = source.indexOf("{", source.indexOf(place)) + 1;
  if (!source.includes(text.split("\n")[0])) copy(file, source.slice(0, at) + text + source.slice(at));
}

beforeAll(async () => {
  const { include } = JSON.parse(readFileSync(`${root}tsconfig.json`, "utf8"));
  const parts = [...include, "package.json", "tsconfig.json", "scripts", "docs", "examples/us-precipitation", "build"];
  for (const part of parts) if (existsSync(root + part)) cpSync(root + part, copy(part), { recursive: true });
  symlinkSync(`${root}node_modules`, copy("node_modules"));

  declare(file, `group("${heading}"`, code);
  // The two other places that the page names.
  declare("options/declarations.ts", 'group("Holding rows"', 'spare: { schema: yesOrNo, meaning: "of a group" },');
  declare("options/calls.ts", "  merge: ", 'copyTo: { ...out, meaning: "of one call" },');
  await node("scripts/build.mjs");
});

it("is a flag that reaches the model, and a row of the reference, by the page's own commands", async () => {
  expect(read("docs/reference.md")).not.toContain("--spare");
  const printed = [];
  for (const words of commands) printed.push(await node(...words));
  expect(JSON.parse(printed[1]).job.remark).toBe("first try");
  const [underHeading] = new RegExp(`^### ${heading}$.*?^###`, "ms").exec(read("docs/reference.md"));
  expect(underHeading).toContain("| `--remark <text>` | a remark to keep with the model |  |");
  expect(read("docs/reference.md")).toMatch(/`--copy-to <file>` \| of one call.*`--spare` \| of a group/s);
});

it("is a key of a config file, and is checked", async () => {
  await gaussip(...fitting, "--config", copy("job.yaml", "remark: from a file"), "--out", "config.gp");
  expect(JSON.parse(await gaussip("inspect", "config.gp", "--json")).job.remark).toBe("from a file");
  await expect(attempt("dist/cli/main.js", ...fitting, "--remark", "x".repeat(201))).rejects.toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--remark may have 200 characters at most."),
  });
});

it.each([
  [/--remark <text> +a remark to keep/, ["fit", "coordinator", "node", "summarize"], "predict"],
  [/--spare +of a group/, ["fit", "node", "predict", "doctor"], "relay"],
  [/--copy-to <file> +of one call/, ["merge"], "fit"],
])("has %s in the help of %j, and not of %s", async (line, takers, other) => {
  for (const command of takers) expect(await gaussip(command, "--help")).toMatch(line);
  expect(await gaussip(other, "--help")).not.toMatch(line);
});

it("is an option of the library, with its type and its comment", async () => {
  const program = `
    import { fit, type MergeOptions, type PredictOptions } from "gaussip";
    const job = { data: { x: [1, 2, 3, 4], y: [1, 3, 2, 4] }, target: "y", inducing: 2, steps: 0 };
    const { model } = await fit({ ...job, remark: "from a program" });
    // @ts-expect-error: a remark is text
    const refusal = await fit({ ...job, remark: 1 }).catch((error) => error.message);
    ({ spare: true }) satisfies PredictOptions;
    ({ copyTo: "a.gp" }) satisfies MergeOptions;
    console.log(JSON.stringify([model.inspect().job.remark, refusal]));`;
  copy("program.ts", program);
  await node("node_modules/typescript/bin/tsc", "program.ts", "--ignoreConfig", "--strict", "--module", "nodenext");
  expect(JSON.parse(await node("program.js"))).toEqual(["from a program", "--remark must be text."]);
  expect(read("dist/options/types.d.ts")).toContain(
    "/** A remark to keep with the model. */\n  readonly remark?: string;",
  );
});

it("leaves no trace in a model unless it is used, so that a gaussip without it opens that", async () => {
  const without = (model) => attempt(`${root}dist/cli/main.js`, "inspect", model, "--json");
  await gaussip(...fitting, "--out", "plain.gp");
  expect(JSON.parse((await without("plain.gp")).stdout).job).not.toHaveProperty("remark");
  expect(JSON.parse(await gaussip("inspect", "plain.gp", "--json")).job).not.toHaveProperty("remark");
});
