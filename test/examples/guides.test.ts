import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { pathOf } from "./support.ts";

const read = (name) => readFileSync(pathOf(name), "utf8");
const blocksOf = (guide, language) =>
  [...guide.matchAll(/^```(\w*)\n(.*?)^```$/gms)].flatMap(([, name, block]) => (name === language ? block : []));

/** One command each, less the loop around it, its `&` and its log. */
const commandsIn = (script) =>
  script
    .replace(/ *\\\n */g, " ")
    .split(/\n|; do |; done/)
    .map((line) => line.replace(/( >>?\S+\.log"? 2>&1)?( &)?$/, "").trim())
    .filter((line) => line && !line.startsWith("#"));

test.each(["hospitals", "large", "sensors"])("the guide for %s shows only what its example runs", (name) => {
  const guide = read(`docs/guides/${name}.md`);
  const shown = blocksOf(guide, "sh").flatMap(commandsIn);
  expect(shown.length).toBeGreaterThan(3);
  expect(commandsIn(read(`examples/${name}/run.sh`))).toEqual(expect.arrayContaining(shown));
  for (const block of blocksOf(guide, "yaml")) {
    const [, file, content] = /^# (\S+)\n(.*)$/s.exec(block);
    expect(content).toBe(read(`examples/${name}/${file}`));
  }
  // No command escapes the check by being written in another way.
  expect(guide.replace(/^```sh\n.*?^```$/gms, "")).not.toMatch(/^\s*gaussip /m);
});

test("the guide for Python quotes its example", () => {
  const [, formulas] = blocksOf(read("docs/guides/python.md"), "python");
  expect(read("examples/python/predict.py")).toContain(formulas);
});
