import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import Papa from "papaparse";
import { chromium } from "playwright-core";
import { build } from "rolldown";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { loadModel } from "../../index.ts";
import { editions } from "../formats/support.ts";
import { root } from "../predict/support.ts";
import { expectAsRecorded, releases } from "../releases/support.ts";
import { executablePath } from "../support/chromium.ts";

const [{ at, recorded }] = editions;

function columnsIn(path) {
  const { data, meta } = Papa.parse(readFileSync(path, "utf8").trim(), { header: true });
  return Object.fromEntries(meta.fields.map((name) => [name, data.map((row) => row[name])]));
}
const [points, more] = [columnsIn(at("rows/points.csv")), columnsIn(at("rows/more.csv"))];

describe.skipIf(!executablePath)("predict/ in Chromium", () => {
  let [server, browser, page] = [];
  beforeAll(async () => {
    const options = { cwd: root, input: "predict/index.ts", platform: "browser", output: { minify: true } } as const;
    const { output } = await build({ ...options, write: false });
    const files = {
      "/": ["text/html", "<!doctype html><title>predict</title>"],
      "/predict.js": ["text/javascript", output[0].code],
      "/core/core.wasm": ["application/wasm", readFileSync(join(root, "compute/core/core.wasm"))],
    };
    server = createServer(({ url }, response) => {
      const [type = "text/plain", body] = files[url] ?? [];
      response.writeHead(body ? 200 : 404, { "Content-Type": type }).end(body);
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    browser = await chromium.launch({ executablePath });
    page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    // As text, since the test runner would rewrite the import.
    await page.evaluate('import("/predict.js").then((module) => { globalThis.openModel = module.openModel; })');
  });
  afterAll(async () => {
    await browser?.close();
    server?.close();
  });

  /** Calls one method of the model in the page. Typed arrays come back as they are. */
  const call = (bytes, method, ...args) =>
    page.evaluate(
      ([bytes, method, args]) => globalThis.openModel(bytes)[method](...args),
      [new Uint8Array(bytes), method, args],
    );

  test.each(Object.entries(recorded.models))("the stored model %s predicts as it did", async (name, { alone }) => {
    expectAsRecorded(await call(readFileSync(at(`models/${name}.gp`)), "predict", points), alone, 1e-6);
  });

  describe.each(releases)("the release $commit", ({ commit, models }) => {
    test.each(models)("$name gives the recorded predictions, scores and joint posterior", async ({ name, says }) => {
      const bytes = readFileSync(join(root, "test/fixtures/releases", commit, `${name}.gp`));
      const [predictions, scores] = [await call(bytes, "predict", points), await call(bytes, "evaluate", more)];
      expectAsRecorded({ predictions, scores }, says.alone, 1e-9);
      for (const [latent, joint] of (says.joint || []).entries()) {
        expectAsRecorded(await call(bytes, "joint", points, { latent }), joint, 1e-9);
      }
    });
  });

  test("a seed gives the library's draws", async () => {
    const [path, options] = [at("models/vfe.gp"), { samples: 3, seed: 7 }];
    const { sample_3 } = await (await loadModel(path)).predict(points, options);
    expectAsRecorded(await call(readFileSync(path), "predict", points, options), { sample_3: [...sample_3] }, 1e-6);
  });

  test("a damaged file and a missing column are named", async () => {
    const bytes = readFileSync(at("models/vfe.gp"));
    await expect(call(bytes.with(100, bytes[100] ^ 1), "predict", points)).rejects.toThrow("checksum does not match");
    await expect(call(bytes, "predict", { elsewhere: [1] })).rejects.toThrow('has no column "a"');
  });
});
