// Who gets into a federation, and who is put out.
import { once } from "node:events";
import { connect } from "node:net";
import { connect as tlsConnect } from "node:tls";
import { expect, test } from "vitest";
import { invite, listMembers, revokeMember } from "../../../library/members.ts";
import { startNode } from "../../../library/node.ts";
import { Trust } from "../../../member/trust.ts";
import { enrolling, refusal } from "../../identity/hub.ts";
import { freeSecureUrl } from "../../identity/support.ts";
import { gaussip } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { range, scratch } from "../../support/data.ts";

const file = scratch();
const { shards, folder, hubFor } = enrolling(file);

test("a stranger gets a few bytes, a few seconds and a few connections", async (context) => {
  const hub = await hubFor(context, { nodes: 1 });
  const port = Number(new URL(hub.url).port);
  async function status(request) {
    const socket = tlsConnect({ host: "127.0.0.1", port, rejectUnauthorized: false });
    socket.write(request);
    return String((await once(socket, "data"))[0]).slice(9, 12);
  }
  const start = "POST /gaussip/enroll HTTP/1.1\r\nHost: a\r\n";
  expect(await status(`${start}Content-Length: 513\r\n\r\n`)).toBe("413");
  expect(await status(`${start}Transfer-Encoding: chunked\r\n\r\n`)).toBe("413");
  expect(await status(`${start}A: ${"a".repeat(9000)}\r\n\r\n`)).toBe("431");

  const startedMs = performance.now();
  const idlers = range(400).map(() =>
    connect(port, "127.0.0.1")
      .on("error", () => {})
      .resume(),
  );
  const livedMs = await Promise.all(
    idlers.map((socket) => new Promise((done) => socket.on("close", () => done(performance.now() - startedMs)))),
  );
  expect(livedMs.filter((ms) => ms >= 10_000).length).toBeLessThan(350);
  await hub.node({ invite: await hub.token("north") });
  expect((await hub.finished).rows).toBe(120);
});

test("a site enrolls and answers through a relay, and a revoked one is put out at once", async (context) => {
  const hub = await hubFor(context, { nodes: 3 });
  const relay = await hub.relay({ invite: await hub.token("gateway", { role: "relay" }) });
  const [state, events] = [folder(), []];
  const outcast = await hub.node({
    invite: await hub.token("outcast", { url: relay.url }),
    state,
    onEvent: (event) => events.push(event),
  });
  await eventually(() => expect(events).toContainEqual(expect.objectContaining({ parent: "gateway" })));
  await revokeMember("outcast", { state: hub.state });
  await expect(outcast.finished).rejects.toMatchObject(refusal(/membership of outcast is revoked/));
  await expect(hub.node({ state })).rejects.toMatchObject(refusal(/revoked/));
  for (const i of range(3))
    await hub.node({ invite: await hub.token(`n${i}`, i > 0 ? { url: relay.url } : {}), data: shards[i + 1] });
  expect(await hub.finished).toMatchObject({ rows: 360, nodes: 3 });
});

test("an elected coordinator finishes the fit, and still shuts out one revoked before the failover", async (context) => {
  const [state, url, events] = [folder(), await freeSecureUrl(), []];
  const training = ["--target", "y", "--inducing", 12, "--steps", 10, "--nodes", 3, "--on-loss", "wait"];
  const coordinator = gaussip(
    context,
    "coordinator",
    "--listen",
    url,
    "--state",
    state,
    training,
    "--out",
    file("no.gp"),
  );
  const sites = [];
  for (const [i, role] of ["electable", "electable", "node", "node"].entries()) {
    const token = file(`token${i}`, await invite(`n${i}`, { state, url, role }));
    const own = { invite: token, state: folder(), data: shards[i], threads: 1 };
    sites.push({ ...own, ...(role === "electable" && { listen: "wss://127.0.0.1:0", out: file(`n${i}.gp`) }) });
  }
  async function start(options) {
    const stop = new AbortController();
    const running = await startNode({ ...options, signal: stop.signal, onEvent: (event) => events.push(event) });
    context.onTestFinished(() => stop.abort());
    return { ...running, stop: () => Promise.allSettled([stop.abort(), running.finished]) };
  }
  await (await Trust.of(sites[3], "node")).establish({ name: "n3", role: "node" });
  await revokeMember("n3", { state });
  const [first, second, plain] = await Promise.all(sites.slice(0, 3).map(start));
  await coordinator.event({ event: "step", step: 1 });
  coordinator.kill("SIGKILL");
  // The successor waits for this one, and so is there to be asked.
  await plain.stop();
  await eventually(() =>
    expect(events).toContainEqual(expect.objectContaining({ event: "leader", name: expect.stringMatching(/n[01]/) })),
  );

  const outcast = await start({ ...sites[3], join: first.url });
  await expect(outcast.finished).rejects.toMatchObject(refusal(/n3 is revoked/));
  expect((await listMembers({ state: sites[3].state })).members[0].status).toBe("revoked");
  const returned = await start({ ...sites[2], join: second.url });
  for (const { finished } of [first, second]) expect(await finished).toMatchObject({ rows: 360, lost: [] });
  await returned.finished;
  expect(events.filter(({ message }) => /^Refused/.test(message) && !message.includes("n3"))).toEqual([]);
});
