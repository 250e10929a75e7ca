import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { startNode } from "../../library/node.ts";
import { ScratchStore } from "../../member/scratch-store.ts";
import { MemoryStore } from "../../protocol/state/store.ts";
import { judge } from "../../scripts/soak/gauges.mjs";
import { checkWritable } from "../../table/index.ts";
import { range, scratch } from "../support/data.ts";

const file = scratch();

test("a killed writer's draft goes at the next start, and a live writer's stays", async () => {
  mkdirSync(file("out"));
  const module = pathToFileURL(createRequire(import.meta.url).resolve("#built/table/write.js"));
  const script = `import("${module}").then(({ writeFileAtomically }) => writeFileAtomically(process.argv[1],
    (async function* () { console.log("begun"); yield* process.stdin; })()))`;
  const writer = spawn(process.execPath, ["-e", script, file("out/model.gp")]);
  onTestFinished(() => void writer.kill("SIGKILL"));
  await once(writer.stdout, "data");
  await checkWritable(file("out/model.gp"));
  expect(readdirSync(file("out"))).toHaveLength(1);
  writer.kill("SIGKILL");
  await once(writer, "close");
  await checkWritable(file("out/model.gp"));
  expect(readdirSync(file("out"))).toEqual([]);
});

test("a member clears its state folder of what it had half written", async () => {
  mkdirSync(file("state"));
  for (const name of ["checkpoint.gaussip-partial", "notes.partial"]) writeFileSync(file(`state/${name}`), "");
  const stopping = new AbortController();
  const options = { name: "a", data: file("a.csv", "x,y\n1,2\n"), listen: "ws://127.0.0.1:0", state: file("state") };
  const { finished } = await startNode({ ...options, signal: stopping.signal });
  stopping.abort();
  await finished.catch(() => {});
  expect(readdirSync(file("state"))).toEqual(["notes.partial"]);
});

test("a scratch store acts as a map, however its calls overlap, and its file has no name", async () => {
  mkdirSync(file("tmp"));
  vi.stubEnv("TMPDIR", file("tmp"));
  onTestFinished(() => void vi.unstubAllEnvs());
  const call = fc.tuple(fc.constantFrom("put", "get", "delete"), fc.constantFrom(..."abc"), fc.uint8Array());
  const property = fc.asyncProperty(fc.array(call, { size: "medium" }), async (calls) => {
    const storage = new ScratchStore(8);
    const answers = (each) => Promise.all(calls.map(([method, ...args]) => each[method](...args)));
    expect(await answers(storage)).toEqual(await answers(new MemoryStore()));
    expect(readdirSync(file("tmp"))).toEqual([]);
    await storage.close();
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test("the soak's rule passes a sawtooth after a warm-up, and fails a slow leak", () => {
  const sawtooth = range(60).map((i) => Math.min(10 * i, 100) + 5 * (i % 10));
  const leaking = sawtooth.map((megabytes, i) => megabytes + i / 2);
  expect([sawtooth, leaking, [1, 2, 3]].map((each) => judge(each, 8).flat)).toEqual([true, false, undefined]);
});
