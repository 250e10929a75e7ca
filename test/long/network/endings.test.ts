import { existsSync, mkdirSync, readdirSync, rmdirSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { fit } from "../../../library/fit.ts";
import { loadModel } from "../../../library/model.ts";
import { startGaussip } from "../../../scripts/processes.mjs";
import { coordinator, job, node, nodes } from "../../nats/support.ts";
import { anyPort, freeUrl, shardFiles } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { scratch } from "../../support/data.ts";

const file = scratch();
const shards = shardFiles(file, 3);
const anywhere = "ws://127.0.0.1:0";

describe("a fit that could end without a lost node", () => {
  const untilConverged = { steps: undefined, inducing: 24 };

  /** n2 stops at the third step. */
  async function losingOne(options) {
    let members = [];
    const onEvent = ({ event, step }) => void (event === "step" && step === 3 && members[2].stop());
    const leader = await coordinator(anywhere, { ...untilConverged, nodes: 3, onEvent, ...options });
    members = await nodes(leader.url, shards);
    return leader;
  }

  test("waits for it, and goes on to the optimum of all rows", async () => {
    const leader = await losingOne({});
    await eventually(() => expect(leader.said()).toMatch(/Waiting up to \d+ s for n2 to return/));
    const stepsWithout = leader.events.findLast(({ event }) => event === "step").step;
    await node(leader.url, { name: "n2", data: shards[2] });

    const result = await leader.finished;
    const undisturbed = await fit({ ...job, ...untilConverged, data: shards });
    expect(result).toMatchObject({ converged: true, lost: [] });
    expect(result.steps).toBeGreaterThan(stepsWithout);
    expect(Math.abs(result.objective - undisturbed.objective) / result.rows).toBeLessThan(0.01);
    expect(leader.said()).toContain("n2 is back.");
  });

  test("ends when the wait is over, and does not call that convergence", async () => {
    const leader = await losingOne({ patience: 5 });
    expect(await leader.finished).toMatchObject({ converged: false, lost: ["n2"], rows: 900 });
    expect(leader.said()).toContain("n2 did not return");
    expect(leader.said()).not.toContain("still rising");
  });

  test("does not wait under --on-loss drop", async () => {
    const leader = await losingOne({ onLoss: "drop" });
    expect(await leader.finished).toMatchObject({ converged: true, lost: ["n2"], rows: 600 });
    expect(leader.said()).not.toMatch(/to return/);
  });
});

describe("a model that cannot be written", () => {
  /** A folder takes the file's place once the fit is under way. */
  const blocked = (name) => ({
    out: file(name),
    onEvent: ({ event }) => void (event === "step" && mkdirSync(file(name), { recursive: true })),
  });

  function otherPlaces(folder) {
    for (const name of ["TMPDIR", "TEMP", "HOME", "USERPROFILE"]) vi.stubEnv(name, folder);
    onTestFinished(() => void vi.unstubAllEnvs());
  }

  async function rescuedBy(finished) {
    const { message } = await finished.catch((error) => error);
    expect(message).toMatch(/Cannot write .*: it is a folder\. It is saved as/);
    return loadModel(message.match(/saved as (.*) instead/)[1]);
  }

  test.skipIf(process.platform === "win32").for(["fit", "coordinator"])(
    "for lack of room stops %s before its first step",
    async (command, context) => {
      mkdirSync(file(command));
      const flags = ["--target", "y", "--inducing", 128, "--threads", 1, "--out", file(`${command}/model.gp`)];
      const args = [command, command === "fit" ? shards[0] : [anyPort, "--nodes", 1], flags];
      const limited = startGaussip(args, ["sh", "-c", 'ulimit -f 32; exec "$@"', "sh"]);
      context.onTestFinished(() => void limited.kill("SIGKILL"));
      const [member] = command === "fit" ? [] : await nodes(await limited.url(), [shards[0]]);

      expect(await limited.exit).toMatchObject({ status: 1, error: expect.stringMatching(/size limit.*Make room/) });
      expect(limited.events.filter(({ event }) => event === "step")).toEqual([]);
      expect(readdirSync(file(command))).toEqual([]);
      if (member) await expect(member.finished).rejects.toThrow("no room for the model");
    },
  );

  test("is saved elsewhere, by fit and by a coordinator, whose nodes then finish", async () => {
    mkdirSync(file("elsewhere"));
    otherPlaces(file("elsewhere"));
    const { model } = await fit({ ...job, data: shards });
    const expected = await model.evaluate(shards[0]);
    const here = await rescuedBy(fit({ ...job, data: shards, ...blocked("here.gp") }));
    expect(await here.evaluate(shards[0])).toEqual(expected);

    const leader = await coordinator(anywhere, { nodes: 3, ...blocked("led.gp") });
    const members = await nodes(leader.url, shards);
    expect(await (await rescuedBy(leader.finished)).evaluate(shards[0])).toEqual(expected);
    await Promise.all(members.map(({ finished }) => finished));
  });

  test("anywhere fails the nodes too, unless one of them keeps it", async () => {
    otherPlaces(file("missing"));
    const leader = await coordinator(anywhere, { nodes: 1, ...blocked("nowhere.gp") });
    const [member] = await nodes(leader.url, [shards[0]]);
    await expect(leader.finished).rejects.toThrow("Nor could it be saved");
    await expect(member.finished).rejects.toThrow("could not write the model");

    const second = await coordinator(anywhere, { nodes: 1, ...blocked("nowhere-either.gp") });
    const [keeper] = await nodes(second.url, [shards[0]], { out: file("kept.gp") });
    await expect(second.finished).rejects.toThrow("Nor could it be saved");
    await keeper.finished;
    expect(existsSync(file("kept.gp"))).toBe(true);
  });

  test("anywhere leaves the nodes waiting for a coordinator with --state, which writes it when run again", async () => {
    otherPlaces(file("missing"));
    const [url, options] = [await freeUrl(), { nodes: 1, state: file("state"), out: file("again.gp") }];
    const first = await coordinator(url, { ...options, ...blocked("again.gp") });
    const [member] = await nodes(url, [shards[0]]);
    await expect(first.finished).rejects.toThrow("Nor could it be saved");
    await eventually(() => expect(member.said()).toContain("There is no coordinator"));

    rmdirSync(file("again.gp"));
    const second = await coordinator(url, options);
    await Promise.all([second.finished, member.finished]);
    expect(existsSync(file("again.gp"))).toBe(true);
  });
});
