import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { anyPort, gaussip, node, shardFiles } from "../../network/processes.ts";
import { expectClose, scratch } from "../../support/data.ts";

const file = scratch();
const shards = shardFiles(file, 2);
const config = file(
  "job.yaml",
  "target: y\nbasis: quadrature\nfeatures: 16\nsteps: 3\nbounds: { a: [-5, 5], b: '5:55', c: [-4, 0], y: [-8, 16] }\n",
);

async function overNetwork(context, jobFlags, nodeFlags = (_i) => []) {
  const hub = gaussip(
    context,
    "coordinator",
    anyPort,
    "--nodes",
    2,
    "--config",
    config,
    "--out",
    file("net.gp"),
    "--json",
    jobFlags,
  );
  const url = await hub.url();
  const nodes = shards.map((data, i) => node(context, `n${i}`, data, url, nodeFlags(i)));
  const [outcome] = await Promise.all([hub, ...nodes].map(({ exit }) => exit));
  return outcome;
}

test("the commands summarize, merge and update give the model of one round over a network", {
  timeout: 120_000,
}, async (context) => {
  const run = async (...words) => (await gaussip(context, ...words, "--json", "--threads", 1).exit).result;
  const { result: networked } = await overNetwork(context, []);
  expect(networked).toMatchObject({ rows: 600, rounds: 1, steps: 3 });

  const summaries = await Promise.all(
    shards.map((data, i) => run("summarize", data, "--config", config, "--out", file(`${i}.gps`))),
  );
  const merged = await run(
    "merge",
    summaries.map(({ out }) => out),
    "--out",
    file("merged.gp"),
  );
  expectClose(merged.objective, networked.objective, 1e-9);

  await run("merge", file("0.gps"), "--out", file("grown.gp"));
  expect(await run("update", file("grown.gp"), shards[1])).toMatchObject({ rows: 600, nodes: 2 });
});

test("nodes that start again resend their private releases, and pay once", { timeout: 120_000 }, async (context) => {
  const release = () => overNetwork(context, ["--epsilon", 2, "--delta", 1e-6], (i) => ["--state", file(`state${i}`)]);
  const [first, second] = [await release(), await release()];
  expect(first).toMatchObject({ status: 0, result: { rounds: 1 } });
  expect(second.result.objective).toBe(first.result.objective);
  expect(readdirSync(file("state0/privacy"))).toEqual(["release-1"]);
});
