import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
const read = (path) => readFileSync(`${root}${path}`, "utf8");
const titlesIn = (path) => [...read(path).matchAll(/^ *(?:it|test)\(\s*"(.+?)",/gm)].map(([, title]) => title);

const page = read("docs/security.md");
const [, table] = /^## What is defended$(.*?)^## /ms.exec(page);

test("each defense in docs/security.md names tests that exist", () => {
  const titles = new Set(globSync("test/**/*.test.ts", { cwd: root }).flatMap(titlesIn));
  const named = table
    .match(/^\| .*/gm)
    .slice(1)
    .map((row) => [...row.split("|")[3].matchAll(/"(.+?)"/g)].map(([, title]) => title));
  expect(named).not.toContainEqual([]);
  expect(named.flat().filter((title) => !titles.has(title))).toEqual([]);
});

test("the page names every attempt on its claims", () => {
  expect(titlesIn("test/long/security/claims.test.ts").filter((title) => !page.includes(`"${title}"`))).toEqual([]);
});
