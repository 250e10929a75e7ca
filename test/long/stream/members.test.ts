import { appendFileSync, renameSync } from "node:fs";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { describe, expect, test } from "vitest";
import { loadModel } from "../../../index.ts";
import { anyPort, gaussip } from "../../network/processes.ts";
import { batchOf, expectModelOf, job, jobFlags, listen, member, piped, publisher } from "../../stream/members.ts";
import { eventually, linesOf, wave } from "../../stream/support.ts";
import { expectClose, range, scratch } from "../../support/data.ts";
import { latentAt } from "../../support/inline.ts";
import { needsNats } from "../../support/nats.ts";

const file = scratch();

test("a node that is killed again and again, while its file grows and rotates, counts each reading once", async (context) => {
  const hub = await member({ ...job, listen });
  const path = file("log.csv", "x,y\n");
  const flags = ["--name", "a", "--follow", path, "--state", file("a"), "--publish-every", 0.02, "--json"];
  const start = () => gaussip(context, "node", "--join", hub.url, ...flags);
  const rows = wave(3000, 1);
  for (const life of range(3)) {
    const node = start();
    // The pieces end in the middle of lines.
    const pieces = `${linesOf(rows.slice(1000 * life, 1000 * life + 1000))}oops\n`.match(/[\s\S]{1,999}/g);
    appendFileSync(path, pieces.shift());
    await node.event({ event: "absorbed" });
    for (const [i, piece] of pieces.entries()) {
      appendFileSync(path, piece);
      if (i === 10 + 7 * life) node.kill("SIGKILL");
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    await node.exit;
    if (life === 1) renameSync(path, `${path}.1`);
  }
  const last = start();
  await eventually(hub.readings).toBe(3000);
  last.kill("SIGTERM");
  expect(await last.exit).toMatchObject({ status: 0, result: { absorbed: 3000, bad: 3 } });
  expectModelOf(hub.model(), rows);
});

test("the coordinator serves from the first summary, and remembers a departed node after its own restart", async (context) => {
  const flags = [...anyPort, "--state", file("hub"), "--out", file("hub.gp"), "--http", 0];
  const hub = gaussip(context, "coordinator", "--stream", jobFlags, ...flags);
  const [early, late] = [wave(200, 1, 0, 5), wave(200, 2, 5, 10)];
  const first = await member({ name: "a", join: await hub.url(), follow: piped(early) });
  expect(await first.finished).toEqual({ absorbed: 200, bad: 0, incomplete: 0, outside: 0 });
  await hub.event({ event: "model", readings: 200 });
  const { url } = await hub.event({ event: "serving" });
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: '[{"x":1.5}]' };
  const { predictions } = await (await fetch(new URL("/predict", url), request)).json();
  expectClose(predictions[0].mean, latentAt(batchOf(early), { x: [1.5] }).mean, 1e-9);
  hub.kill("SIGINT");
  expect((await hub.exit).status).toBe(0);

  const again = gaussip(context, "coordinator", "--stream", ...flags);
  await member({ name: "b", join: await again.url(), follow: piped(late) });
  await again.event({ event: "model", readings: 400 });
  expectModelOf(await loadModel(file("hub.gp")), [...early, ...late]);
  await expect(member({ ...job, method: "fitc", listen, state: file("hub") })).rejects.toThrow(/another job/);
});

describe("NATS", () => {
  needsNats();

  test("from JetStream, a node that is killed loses no reading and doubles none", async (context) => {
    const { url, client } = await publisher({ jetstream: true });
    await (await jetstreamManager(client)).streams.add({ name: "readings", subjects: ["sensors.>"] });
    const flags = [
      "--follow",
      `${url}/sensors.a`,
      "--column-names",
      "x,y",
      "--state",
      file("js"),
      "--out",
      file("js.gp"),
    ];
    const start = () => gaussip(context, "node", jobFlags, ...flags, "--publish-every", 0.02);
    const rows = wave(600, 1);
    const send = async (some) => {
      for (const row of some) for (const to of "ab") await jetstream(client).publish(`sensors.${to}`, row.join());
    };
    await send(rows.slice(0, 100));
    const doomed = start();
    await doomed.event({ event: "absorbed" });
    await send(rows.slice(100, 400));
    doomed.kill("SIGKILL");
    await send(rows.slice(400));
    await doomed.exit;
    await start().event({ event: "model", readings: 600 });
    expectModelOf(await loadModel(file("js.gp")), rows);
  });
});
