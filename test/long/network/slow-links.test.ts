import { expect, test } from "vitest";
import { fit } from "../../../library/fit.ts";
import { hasNatsServer, startNatsServer } from "../../../scripts/nats-servers.mjs";
import { startSlowLink } from "../../../scripts/slow-link.mjs";
import { gaussip, node, shardFiles } from "../../network/processes.ts";
import { scratch } from "../../support/data.ts";

const file = scratch();
const shards = shardFiles(file, 3, 150);

async function medium(name, context) {
  if (name === "WebSocket") return "ws://127.0.0.1:0";
  context.skip(!hasNatsServer && process.env.CI !== "true");
  const server = await startNatsServer();
  context.onTestFinished(() => server.stop());
  return server.url;
}

// A summary takes six seconds or more to cross the link, which is longer than it takes to find a member dead.
test.concurrent.for([
  ["WebSocket", 30e3, { inducing: 72, steps: 0 }],
  ["NATS", 100e3, { inducing: 128, steps: 0 }],
  ["WebSocket", 100e3, { inducing: 128, steps: 0, secure: true }],
])("%s at %d bit/s, %o: the slow node is never lost", { timeout: 120_000 }, async ([name, rate, job], context) => {
  const flags = ["--target", "y", "--inducing", job.inducing, "--steps", job.steps, job.secure ? "--secure" : []];
  const listen = ["--listen", await medium(name, context), "--nodes", 3, "--out", file(`${name}${rate}.gp`)];
  const coordinator = gaussip(context, "coordinator", listen, flags, "--threads", 1, "--json");
  const url = await coordinator.url();
  const link = await startSlowLink(url, { bitsPerSecond: rate, delayMs: 100 });
  context.onTestFinished(() => link.stop());
  const nodes = shards.map((shard, i) => node(context, `n${i}`, shard, i === 0 ? link.url : url));

  const members = [coordinator, ...nodes];
  const exits = await Promise.all(members.map(({ exit }) => exit));
  const said = (member) => member.events.map(({ message }) => message).join("\n");
  expect(exits.map(({ status }) => status)).toEqual([0, 0, 0, 0]);
  expect(members.map(said).join("\n")).not.toMatch(/Lost|Stood in|Dropped/);
  expect(said(nodes[0])).toMatch(/The link to coordinator is slow: it carries about \d+ kbit\/s/);
  const { objective } = await fit({ target: "y", data: shards, threads: 1, ...job });
  expect(exits[0].result).toMatchObject({ rows: 450, nodes: 3, objective });
});
