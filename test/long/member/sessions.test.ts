import { describe, test } from "vitest";
import { invite } from "../../../index.ts";
import { freePorts } from "../../../scripts/nats-servers.mjs";
import { expectSame, fitOn, other, sitesIn, sparse } from "../../member/support.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

const file = scratch();
const { inProcess, meetingAt, fitAlone, expectJobsAtOnce } = sitesIn(file);

describe("jobs at once, and one after them, give the models that fit gives", () => {
  test("in one process", async () => expectJobsAtOnce(await inProcess()));
  test("with rows that are kept on disk", async () => {
    const members = await inProcess(() => ({ memory: 1 }));
    const jobs = [sparse, other, { ...sparse, inputs: ["b"] }].map((job) => ({ ...job, steps: 15 }));
    const models = await Promise.all(jobs.map((job, i) => fitOn(members, `job-${i}`, job)));
    for (const [i, job] of jobs.entries()) expectSame(models[i], await fitAlone(job));
  });

  test("among enrolled members", async () => {
    const [state, url] = [file("hub"), `wss://127.0.0.1:${(await freePorts(1))[0]}`];
    const optionsOf = async (name) =>
      name === "hub" ? { state } : { invite: await invite(name, { state, url }), state: file(name) };
    await expectJobsAtOnce(await meetingAt(url, optionsOf));
  });

  describe("over NATS", () => {
    needsNats();
    test("with broadcasts", async () =>
      expectJobsAtOnce(await meetingAt((await natsServer({ jetstream: false })).url, () => ({}))));
  });
});
