import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { bundleForBrowser, root } from "./support.ts";

test("all of predict/ and shared/ bundles for a browser, with nothing of Node's", async () => {
  const files = globSync(["predict/**/*.ts", "shared/**/*.ts"], { cwd: root, ignore: "**/platform.ts" });
  expect((await bundleForBrowser(files)).fromNode).toEqual([]);
});

test("a module or a global of Node's would be found", async () => {
  const found = (await bundleForBrowser(["table/source.ts"])).fromNode.join("\n");
  for (const name of ["node:fs", "nodeOnly.Buffer", "nodeOnly.process"]) expect(found).toContain(name);
});
