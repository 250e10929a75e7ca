import { readFileSync } from "node:fs";
import { Kvm } from "@nats-io/kv";
import { expect, test } from "vitest";
import { loadModel } from "../../library/model.ts";
import { shardFiles } from "../network/processes.ts";
import { scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";
import { client, coordinator, job, modelOver, node, nodes } from "./support.ts";

needsNats();

const file = scratch();
const shards = shardFiles(file, 3, 600);
const socket = "ws://127.0.0.1:0";
let undisturbed: Promise<Buffer> | undefined;
const expected = () => (undisturbed ??= modelOver(socket, shards, file("undisturbed.gp")));

test("core NATS trains, says what is missing, and refuses a second coordinator", async () => {
  const { url } = await natsServer();
  const first = await coordinator(url, { nodes: 3, out: file("core.gp") });
  expect(first.said()).toMatch(/JetStream is not in use: the server runs without --jetstream.*no standby/);
  const second = await coordinator(url, { nodes: 3 });
  await expect(second.finished).rejects.toThrow("Standbys need NATS with JetStream");
  await nodes(url, shards);
  await first.finished;
  expect(readFileSync(file("core.gp"))).toEqual(await expected());
  await expect(loadModel(url)).rejects.toThrow(/without JetStream/);
});

test("nodes that listen need no coordinator", async () => {
  const { url } = await natsServer({ jetstream: true });
  const members = await Promise.all(
    shards.map((data, i) => {
      const options = { name: `n${i}`, data, listen: url, out: file(`n${i}.gp`) };
      return node(undefined, i === 1 ? { ...options, ...job, nodes: 3 } : options);
    }),
  );
  await Promise.all(members.map(({ finished }) => finished));
  for (const i of shards.keys()) expect(readFileSync(file(`n${i}.gp`))).toEqual(await expected());
});

test("a damaged entry in JetStream is refused", async () => {
  const { url } = await natsServer({ jetstream: true });
  await (await new Kvm(await client(url)).create("gaussip-fit-default")).put("lease", "rubbish");
  await expect(loadModel(url)).rejects.toThrow(/"lease" in the JetStream bucket gaussip-fit-default is damaged/);
});
