import { mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { balance } from "../../coordinator/jetstream/pool.ts";
import { LocalHost } from "../../node-agent/host.ts";
import { Root } from "../../node-agent/pool/root.ts";
import { openLeased } from "../../node-agent/pool/worker.ts";
import { shardFiles } from "../network/processes.ts";
import { range, scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";
import { coordinator, node } from "./support.ts";

const file = scratch();
const files = shardFiles(file, 6);
const root = dirname(files[0]);
const shards = join(root, "shard*.csv");

test("shares are even, cover every shard once, and a shard moves only if it must", () => {
  const cohorts = fc.array(fc.subarray([..."abcdefg"], { minLength: 1 }), { minLength: 1, maxLength: 6 });
  const property = fc.property(fc.integer({ min: 1, max: 30 }), cohorts, (count, history) => {
    const all = range(count).map(String);
    let held = new Map();
    for (const workers of history) {
      const next = balance(all, workers, held);
      const sizes = workers.map((worker) => next.get(worker).length);
      expect([...next.values()].flat().sort()).toEqual(all.toSorted());
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      for (const worker of workers) {
        const [before, after] = [held.get(worker) ?? [], next.get(worker)];
        expect(before.filter((shard) => after.includes(shard)).length).toBe(Math.min(before.length, after.length));
      }
      expect(balance(all, workers.toReversed(), next)).toEqual(next);
      held = next;
    }
  });
  fc.assert(property, { seed: 1 });
});

describe("a worker's root", () => {
  const inner = join(root, "inner");
  mkdirSync(join(inner, "folder"), { recursive: true });
  mkdirSync(`${inner}-twin`);
  const own = file("inner/..own.csv", readFileSync(files[0], "utf8"));
  file("inner-twin/a.csv", "a\n1\n");
  symlinkSync(files[0], join(inner, "out.csv"));
  symlinkSync(root, join(inner, "up"));
  symlinkSync(own, join(inner, "in.csv"));
  symlinkSync(inner, join(root, "alias"));

  test.each([
    "../shard0.csv",
    "folder/../../shard0.csv",
    "../absent.csv",
    "out.csv",
    "up/shard0.csv",
    "../inner-twin/a.csv",
  ])("keeps out %s, by a relative or an absolute name", async (shard) => {
    for (const name of [shard, `${inner}/${shard}`]) {
      await expect((await Root.open(inner)).locate(name)).rejects.toThrow("outside this worker's --root");
    }
  });

  test.each(["folder", "absent.csv", "*.csv", "-"])("has no file %s", async (shard) => {
    await expect((await Root.open(inner)).locate(shard)).rejects.toThrow("is no file under");
  });

  test("gives a shard the same id and fingerprint wherever it is mounted", async () => {
    const here = await openLeased("in.csv", await Root.open(join(root, "alias")), {});
    const there = await openLeased(basename(files[0]), await Root.open(root), {});
    expect(here.info).toEqual({ ...there.info, id: "in.csv" });
    await Promise.all([here.close(), there.close()]);
  });

  test("keeps out a link that takes a file's place later", async () => {
    const path = file("inner/swapped.csv", "a,y\n1,2\n");
    const host = new LocalHost([await openLeased("swapped.csv", await Root.open(inner), {})], { threads: 1 });
    rmSync(path);
    symlinkSync(files[0], path);
    await expect(host.answer("swapped.csv", { kind: "levels", column: "a" })).rejects.toThrow("outside");
    await host.close();
  });
});

describe("a pool", () => {
  needsNats();
  const worker = (url, options = {}) => node(url, { pool: true, root, ...options });

  test("names a shard that its last worker may not read, at both ends", async () => {
    const { url } = await natsServer({ jetstream: true });
    const leader = await coordinator(url, { shards });
    const confined = await worker(url, { name: "w", root: join(root, "inner") });
    await expect(confined.finished).rejects.toThrow(/shard0.csv lies outside this worker's --root/);
    await expect(leader.finished).rejects.toThrow(/Worker w: .*shard0.csv lies outside/);
  });

  test("needs NATS, JetStream and a root", async () => {
    const { url } = await natsServer();
    await expect(coordinator(url, { shards })).rejects.toThrow("A pool needs JetStream");
    await expect(worker(url)).rejects.toThrow("A pool needs JetStream");
    await expect(coordinator("ws://127.0.0.1:0", { shards })).rejects.toThrow("needs --listen nats://");
    await expect(coordinator(url, { shards, onLoss: "drop" })).rejects.toThrow("--on-loss has no use with --shards");
    await expect(worker(url, { root: undefined })).rejects.toThrow("--pool and --root DIR go together");
    await expect(worker(url, { data: files })).rejects.toThrow("--data is for a node with rows of its own");
  });
});
