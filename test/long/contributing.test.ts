import { execFile } from "node:child_process";
import { appendFileSync, cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { scratch } from "../support/data.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const copy = scratch();
const run = (program, ...words) =>
  promisify(execFile)(process.execPath, [`node_modules/${program}`, ...words], { cwd: copy() }).then(
    ({ stdout }) => stdout,
    ({ stdout, stderr }) => expect.fail(stdout + stderr),
  );

it("the contributors' page adds a kernel and a likelihood that conform, each by one file and one line", async () => {
  const checks = "test/shared/conformance.test.ts";
  const parts = ["package.json", "compute", "table", "shared", "protocol", "training", "test/support", checks];
  for (const part of parts) cpSync(root + part, copy(part), { recursive: true });
  symlinkSync(`${root}node_modules`, copy("node_modules"));

  const page = readFileSync(`${root}docs/contributing.md`, "utf8").split("## Add an engine")[0];
  const steps = [...page.matchAll(/^(Create|Add one line to) `(.+?)`.*\n\n```ts\n([\s\S]*?)^```$/gm)];
  expect(steps.map(([, verb, , code]) => [verb, code.trim().includes("\n")])).toEqual(
    [1, 2].flatMap(() => [
      ["Create", true],
      ["Add one line to", false],
    ]),
  );
  // Whoever has followed the page has these already.
  for (const [, verb, file, code] of steps) {
    if (verb === "Create") writeFileSync(copy(file), code);
    else if (!readFileSync(copy(file), "utf8").includes(code)) appendFileSync(copy(file), code);
  }

  const { compilerOptions } = JSON.parse(readFileSync(`${root}tsconfig.json`, "utf8"));
  copy("tsconfig.json", JSON.stringify({ compilerOptions, files: steps.map(([, , file]) => file) }));
  await run("typescript/bin/tsc", "--noEmit");

  const report = JSON.parse(await run("vitest/vitest.mjs", "run", checks, "-t", "warped|logistic", "--reporter=json"));
  const outcomes = (name) =>
    report.testResults[0].assertionResults.filter(({ ancestorTitles }) => ancestorTitles[0] === name);
  for (const [added, shipped] of [
    ["the kernel warped", "the kernel rbf"],
    ["the likelihood logistic", "the likelihood poisson"],
  ]) {
    expect(outcomes(shipped)).not.toEqual([]);
    expect(outcomes(added).map(({ title, status }) => [title, status])).toEqual(
      outcomes(shipped).map(({ title }) => [title, "passed"]),
    );
  }
});
