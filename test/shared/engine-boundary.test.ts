import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { expect, it } from "vitest";
import { basisNames, methodNames } from "../../shared/engines/index.ts";
import { queryNames } from "../../shared/queries/index.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const read = (path) => readFileSync(root + path, "utf8");
const sources = globSync(JSON.parse(read("tsconfig.json")).include, { cwd: root }).filter((path) =>
  path.endsWith(".ts"),
);
const isWithin = (path) => /^shared\/engines\/(\w+\/|list\.ts|index\.ts)/.test(path);

const linesMatching = (pattern, paths = sources.filter((path) => !isWithin(path))) =>
  paths.flatMap((path) =>
    read(path)
      .split("\n")
      .flatMap((line, index) => (pattern.test(line) ? `${path}:${index + 1}` : [])),
  );

const comparing = (subject, names) => {
  const name = `"(${names.join("|")})"`;
  return new RegExp(`\\b${subject} [!=]== ${name}|${name}\\]\\.includes|case ${name}`);
};

it.each([
  ["which method it has", comparing("method", methodNames)],
  ["which basis it has", comparing("(basis|kind)", basisNames)],
  ["which fields an engine gave the spec", /" in (spec\.)?basis\b|\bspec\.(experts|neighbors)\b/],
  ["for a file of one engine", /from "[./]+(shared\/)?(engines\/)?(inducing|features|committee|variational)\//],
])("no file outside the engines asks %s", (_what, pattern) => {
  expect(linesMatching(pattern, sources.filter(isWithin))).not.toEqual([]);
  expect(linesMatching(pattern)).toEqual([]);
});

it("no file outside the engines asks which kind of query it has", () => {
  const pattern = comparing("query\\.kind", queryNames);
  expect(linesMatching(pattern, sources.filter(isWithin))).not.toEqual([]);
  expect(linesMatching(pattern)).toEqual([]);
});
