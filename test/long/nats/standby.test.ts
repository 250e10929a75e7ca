import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { coordinator, jobFlags, node } from "../../nats/support.ts";
import { gaussip, shardFiles } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

needsNats();
const file = scratch();

test("a standby moves the shards of a worker that died with the leader, and never spoke to it", async (context) => {
  const { url } = await natsServer({ jetstream: true });
  const root = dirname(shardFiles(file, 2)[0]);
  const shards = join(root, "shard*.csv");
  const leading = ["--listen", url, "--shards", shards, "--nodes", 9, "--out", file("first.gp"), jobFlags];
  const leader = gaussip(context, "coordinator", ...leading);
  const doomed = gaussip(context, "node", "--join", url, "--name", "doomed", "--pool", "--root", root);
  await doomed.event({ event: "attached" });
  const standby = await coordinator(url, { shards, patience: 60 });
  const survivor = await node(url, { pool: true, root });
  await eventually(() => expect(standby.events).toContainEqual(expect.objectContaining({ name: "doomed" })));
  for (const each of [leader, doomed]) each.kill("SIGKILL");
  expect(await standby.finished).toMatchObject({ nodes: 2, lost: [] });
  await survivor.finished;
});
