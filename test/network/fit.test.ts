import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fit } from "../../library/fit.ts";
import { dataOf, loadModel } from "../../library/model.ts";
import { scratch } from "../support/data.ts";
import { freeUrl, gaussip, node, shardFiles } from "./processes.ts";

const file = scratch();
const shards = shardFiles(file, 3);
const job = ["--target", "y", "--inducing", 12, "--steps", 8, "--json"];

test("separate processes, nodes first, train the very model that fit trains", async (context) => {
  const url = await freeUrl();
  const nodes = shards.map((data, i) =>
    node(context, `n${2 - i}`, data, url, i === 0 ? ["--out", file("copy.gp")] : []),
  );
  await nodes[0].event({ event: "waiting" });
  const coordinator = gaussip(context, "coordinator", "--listen", url, "--nodes", 3, job, "--out", file("net.gp"));

  const { status, result } = await coordinator.exit;
  expect(status).toBe(0);
  expect(result).toMatchObject({ rows: 900, nodes: 3, steps: 8, lost: [] });
  expect(Math.min(result.bytesUp, result.bytesDown)).toBeGreaterThan(0);
  for (const { exit } of nodes) expect((await exit).status).toBe(0);

  const alone = await fit({ data: shards, target: "y", inducing: 12, steps: 8, threads: 1 });
  const { spec, summary } = dataOf(await loadModel(file("net.gp")));
  expect({ spec, summary }).toEqual({ spec: dataOf(alone.model).spec, summary: dataOf(alone.model).summary });
  expect(result.objective).toBe(alone.objective);
  expect(readFileSync(file("copy.gp"))).toEqual(readFileSync(file("net.gp")));
});
