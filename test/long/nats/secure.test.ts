import { expect, test } from "vitest";
import { fit } from "../../../library/fit.ts";
import { coordinator, job, nodes } from "../../nats/support.ts";
import { shardFiles } from "../../network/processes.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

needsNats();

const shards = shardFiles(scratch(), 3, 100);

test("a secure fit over NATS is the secure fit of one process, bit for bit", async () => {
  const { url } = await natsServer({ jetstream: true });
  const options = { inducing: 4, steps: 2, secure: true };
  const leader = await coordinator(url, { nodes: 3, ...options });
  await nodes(url, shards);
  const [overNats, alone] = await Promise.all([leader.finished, fit({ ...job, ...options, data: shards })]);
  expect(overNats).toMatchObject({ rows: 300, nodes: 3, objective: alone.objective });
}, 60_000);
