import { readFileSync } from "node:fs";
import { jetstreamManager } from "@nats-io/jetstream";
import { describe, expect, test } from "vitest";
import { loadModel } from "../../../library/model.ts";
import { client, coordinator, jobFlags, keysIn, modelOver, node, nodes } from "../../nats/support.ts";
import { gaussip, shardFiles } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { scratch } from "../../support/data.ts";
import { natsCluster, natsServer, needsNats } from "../../support/nats.ts";

needsNats();

const file = scratch();
const shards = shardFiles(file, 3, 600);
const socket = "ws://127.0.0.1:0";
let undisturbed: Promise<Buffer> | undefined;
const expected = () => (undisturbed ??= modelOver(socket, shards, file("undisturbed.gp")));
const atStep = (step, act) => (event) => event.event === "step" && event.step === step && act();

test("NATS gives WebSocket's model at M = 1,024, under the default payload limit", async () => {
  const { url } = await natsServer({ jetstream: true });
  const large = { inducing: 1024, steps: 1 };
  const overNats = await modelOver(url, shards.slice(1), file("nats.gp"), large);
  expect(overNats.length).toBeGreaterThan(4 * 2 ** 20);
  expect(overNats.equals(await modelOver(socket, shards.slice(1), file("ws.gp"), large))).toBe(true);
  await (await loadModel(url)).save(file("read.gp"));
  expect(readFileSync(file("read.gp")).equals(overNats)).toBe(true);
});

test("two jobs share a server, and the commands read each one's model from it", async (context) => {
  const { url } = await natsServer({ jetstream: true });
  const [whole] = await Promise.all([
    modelOver(url, shards, file("whole.gp"), { job: "whole" }),
    modelOver(`${url}/part`, shards.slice(0, 1), file("part.gp")),
  ]);
  expect(whole).toEqual(await expected());
  const { result } = await gaussip(context, "evaluate", url, shards[0], "--job", "part", "--json").exit;
  expect(result).toEqual(await (await loadModel(file("part.gp"))).evaluate(shards[0]));
  expect((await gaussip(context, "inspect", `${url}/whole`, "--json").exit).result.rows).toBe(1800);
  await expect(loadModel(`${url}/other`)).rejects.toThrow('no finished fit of the job "other"');

  // A job can be fitted anew, and what is left of it is the lease, the manifest and the model.
  const again = await modelOver(url, shards.slice(1), file("again.gp"), { job: "whole", steps: 2 });
  await (await loadModel(url, { job: "whole" })).save(file("reread.gp"));
  expect(readFileSync(file("reread.gp"))).toEqual(again);
  expect((await keysIn(url, "gaussip-fit-whole")).length).toBe(3);
});

describe("the undisturbed model, bit for bit,", () => {
  test("when the server that leads the job's bucket, and carries a node, is killed", async () => {
    const { url, servers } = await natsCluster();
    let victim = servers[0];
    const leader = await coordinator(url, {
      nodes: 3,
      out: file("server.gp"),
      onEvent: atStep(3, () => victim.kill()),
    });
    const { streams } = await jetstreamManager(await client(servers[0].url, { reconnect: false }));
    const { cluster, config } = await eventually(async () => {
      const info = await streams.info("KV_gaussip-fit-default");
      expect(info.cluster.leader).toBeTruthy();
      return info;
    });
    expect(config.num_replicas).toBe(3);
    victim = servers[Number(cluster.leader.slice(1))];
    const members = await Promise.all(shards.map((data, i) => node(servers[i].url, { name: `n${i}`, data })));
    await Promise.all([leader, ...members].map(({ finished }) => finished));
    expect(members.map(({ said }) => said()).join()).toContain("Reconnected");
    expect(readFileSync(file("server.gp"))).toEqual(await expected());
  });

  test.for(["SIGKILL", "SIGSTOP"])("from a standby, after a %s to the leader", async (signal, context) => {
    const { url } = await natsServer({ jetstream: true });
    const leader = gaussip(context, "coordinator", "--listen", url, "--nodes", 3, jobFlags, "--out", file("old.gp"));
    await leader.event({ event: "leader" });
    const standby = await coordinator(url, { nodes: 3, out: file("standby.gp") });
    const members = await nodes(url, shards);
    await leader.event({ event: "step", step: 2 });
    leader.kill(signal);
    await Promise.all([standby, ...members].map(({ finished }) => finished));
    expect(standby.said()).toMatch(/Standing by.*Resuming from step/s);
    expect(readFileSync(file("standby.gp"))).toEqual(await expected());
    if (signal === "SIGKILL") return;
    // The deposed leader can write nothing, and ends with its successor's model.
    leader.kill("SIGCONT");
    expect((await leader.exit).status).toBe(0);
    expect(readFileSync(file("old.gp"))).toEqual(await expected());
  });
});

test("an interrupted fit resumes from JetStream, whose summaries stand in for nodes that allow it", async () => {
  const { url } = await natsServer({ jetstream: true });
  const policy = { nodes: 3, minNodes: 1, steps: 15 };
  const leaving = () => void members[1].stop();
  const first = await coordinator(url, { ...policy, minNodes: 3, onEvent: atStep(2, leaving) });
  const members = await Promise.all(
    shards.map((data, i) => node(url, { name: `n${i}`, data, replicas: i === 2 ? 0 : undefined })),
  );
  await eventually(() => expect(first.said()).toContain("missing: n1"));
  const pointers = async () => (await keysIn(url, "gaussip-fit-default")).filter((key) => /^summary\.\w+$/.test(key));
  await eventually(async () => expect((await pointers()).length).toBe(2));
  await Promise.all([first.stop(), members[2].stop()]);

  const other = await coordinator(url, { ...policy, inducing: 13 });
  await expect(other.finished).rejects.toThrow(/other options.*another --job/);
  const { model } = await (await coordinator(url, policy)).finished;
  expect(model.inspect().cohort).toEqual({ live: ["n0"], standIns: ["n1"], dropped: ["n2"] });
});
