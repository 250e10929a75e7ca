import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { Worker } from "node:worker_threads";
import { expect, test } from "vitest";
import { openShard, readRows, shardFromColumns, splitShards } from "../../../node-agent/store/index.ts";
import { failureOf, scratch } from "../../table/helpers.ts";

const { folder, save } = scratch();
const built = (file) =>
  pathToFileURL(createRequire(import.meta.url).resolve(`#built/node-agent/store/${file}.js`)).href;
const named = (...names) => names.map((name) => ({ name }));
const valuesOf = (loaded) => [...readRows(loaded, 0, loaded.rows)];
const MiB = 2 ** 20;

test("leaves out incomplete rows, and counts them by column", async () => {
  const shard = await openShard("a", save("x,unused,y\n1,,2\n,0,3\nNA,0,NaN\n4,word,5\n"));
  const loaded = await shard.load(named("y", "x"));
  expect(loaded).toMatchObject({ rows: 2, width: 2, missing: [1, 2], leftOut: 2 });
  expect(valuesOf(loaded)).toEqual([2, 1, 5, 4]);
});

test("parses once for the same requests, and again for others", async () => {
  const shard = await openShard("a", save("x,y\n1,2\n"));
  const [first, second] = await Promise.all([shard.load(named("x")), shard.load(named("x"))]);
  expect(second).toBe(first);
  const other = await shard.load(named("y"));
  expect(other.key).not.toBe(first.key);
  expect(valuesOf(other)).toEqual([2]);
});

test("a header alone gives no rows", async () => {
  const loaded = await (await openShard("a", save("x,y\n"))).load(named("x", "y"));
  expect(loaded.rows).toBe(0);
  expect(valuesOf(loaded)).toEqual([]);
});

test("errors name the column, and keep cells out of what peers are told", async () => {
  const shard = await openShard("a", save("speed,y\n1,2\n2,secret\n3,4\n"));
  await expect(shard.load(named("sped"))).rejects.toThrow('no column "sped". Did you mean "speed"? Its columns are');
  const error = await failureOf(shard.load(named("y")));
  expect(error).toMatchObject({ name: "GaussipError", code: "input", message: expect.stringContaining("secret") });
  expect(error.publicMessage).toMatch(/line 3, column "y": the cell is not a number/);
});

test("the fingerprint follows content and constants, not names", async () => {
  const fingerprint = async (id, content, options?) => (await openShard(id, save(content), options)).info.fingerprint;
  const first = await fingerprint("a", "x\n1\n");
  expect(await fingerprint("b", "x\n1\n", { memory: 1 })).toBe(first);
  expect(await fingerprint("a", "x\n2\n")).not.toBe(first);
  expect(await fingerprint("a", "x\n1\n", { set: { lon: 1 } })).not.toBe(first);
});

test.each([undefined, 1])("splits by a column, with memory %s", async (memory) => {
  const path = save("Site,kind,y\nb,p,1\na,q,2\n,r,3\nb,s,4\na,q,\n");
  const shards = await splitShards(path, "site", { memory });
  expect(shards.map(({ info }) => info.id)).toEqual(["a", "b"]);
  expect(shards[0].info.columns[0]).toMatchObject({ name: "Site", kind: "id" });
  expect(shards[0].info.fingerprint).not.toBe(shards[1].info.fingerprint);
  const counts = (limit) => Promise.all(shards.map((shard) => shard.countValues("kind", limit)));
  expect((await counts(4)).map(Object.fromEntries)).toEqual([{ q: 2 }, { p: 1, s: 1 }]);
  expect(await counts(3)).toEqual([undefined, undefined]);
  const [a, b] = await Promise.all(shards.map((shard) => shard.load([{ name: "y" }, { name: "site", levels: ["b"] }])));
  expect([valuesOf(a), a.leftOut, b.leftOut]).toEqual([[2, -1], 2, 0]);
  await shards[0].close();
  expect(valuesOf(b)).toEqual([1, 0, 4, 0]);
  await shards[1].close();
});

test("takes arrays of every kind", async () => {
  const columns = {
    x: Float32Array.of(1, 2, 3),
    on: [true, false, null],
    at: [0, 1500, 0].map((ms) => new Date(ms)),
    c: [..."uvu"],
  };
  const shard = shardFromColumns("a", columns);
  expect(shard.info.columns.map(({ kind }) => kind)).toEqual(["number", "boolean", "time", "text"]);
  expect(valuesOf(await shard.load([...named("x", "on", "at"), { name: "c", levels: ["v", "u"] }]))).toEqual([
    1, 1, 0, 1, 2, 0, 1.5, 0,
  ]);
  expect(shardFromColumns("a", { ...columns, x: [1, 2, 4] }).info.fingerprint).not.toBe(shard.info.fingerprint);
  expect(() => shardFromColumns("a", { x: [1], y: [1, 2] })).toThrow('"x" has 1 and "y" has 2');
  await expect(shardFromColumns("a", { x: [1, Infinity] }).load(named("x"))).rejects.toThrow(/index 1.*not a finite/);
});

test.each([
  ["memory", undefined, [true, true, true]],
  ["both", 256 * MiB + 2 * 34 * MiB, [true, true, false]],
  ["disk", 1, [false, false, false]],
])("a worker thread reads every segment from %s", async (_, memory, inMemory) => {
  const [rows, width] = [70_000, 64];
  const column = (index) => new Float64Array(rows).map((_, row) => row * width + index);
  const columns = Object.fromEntries(Array.from({ length: width }, (_, index) => [`c${index}`, column(index)]));
  const shard = shardFromColumns("a", columns, { memory });
  const loaded = await shard.load(named(...Object.keys(columns)));
  expect(loaded.segments.map((segment) => typeof segment !== "number")).toEqual(inMemory);
  const countInOrder = `
    const { parentPort, workerData: loaded } = require("node:worker_threads");
    import("${built("loaded-rows")}").then(({ readRows }) => {
      let next = 0;
      for (let start = 0; start < loaded.rows; start += 4096) {
        for (const value of readRows(loaded, start, Math.min(start + 4096, loaded.rows))) if (value === next) next++;
      }
      parentPort.postMessage(next);
    });`;
  expect(await once(new Worker(countInOrder, { eval: true, workerData: loaded }), "message")).toEqual([rows * width]);
  expect(() => readRows(loaded, loaded.segmentRows - 1, loaded.segmentRows + 1)).toThrow("within one segment");
  await shard.close();
  if (memory) expect(() => readRows(loaded, rows - 1, rows)).toThrow("still loaded");
});

test("one caller's abort spares the others, and an aborted load can be tried again", async () => {
  const shard = await openShard("a", save(`x\n${"1\n".repeat(200_000)}`));
  const abortedLoad = (requests) => {
    const controller = new AbortController();
    const load = shard.load(requests, controller.signal);
    setImmediate(() => controller.abort(new Error("enough")));
    return expect(load).rejects.toThrow("enough");
  };
  await abortedLoad(named("x"));
  const [, loaded] = await Promise.all([abortedLoad(named("x")), shard.load(named("x"))]);
  expect(loaded.rows).toBe(200_000);
});

const loadOnDisk = (path, cacheDir) => `
  const { openShard } = await import("${built("index")}");
  const shard = await openShard("a", ${JSON.stringify(path)}, ${JSON.stringify({ memory: 1, cacheDir })});
  console.log(await shard.load([{ name: "x" }]).then(({ segments }) => typeof segments[0], (error) => error.code + ": " + error.message));`;

test("a killed process leaves no cache behind", async () => {
  const cacheDir = join(folder, "cache");
  const script = `${loadOnDisk(save("x\n1\n"), cacheDir)} setTimeout(() => {}, 60_000);`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", script]);
  const [output] = await once(child.stdout, "data");
  child.kill("SIGKILL");
  await once(child, "exit");
  expect([String(output), readdirSync(cacheDir)]).toEqual(["number\n", []]);
});

test.skipIf(process.platform === "win32")("a disk that takes no more gets a clear error", async () => {
  const script = save(loadOnDisk(save(`x\n${"1\n".repeat(50_000)}`), folder), "full.mjs");
  const { stdout } = await promisify(execFile)("sh", ["-c", 'ulimit -f 64; exec "$0" "$1"', process.execPath, script]);
  expect(stdout).toMatch(/^system: .*cannot be cached in .*size limit.*--cache-dir/);
});
