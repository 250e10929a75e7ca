import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { listMembers } from "../../../library/members.ts";
import { Trust } from "../../../member/trust.ts";
import { enrolling } from "../../identity/hub.ts";
import { anyPort, gaussip } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { range, scratch } from "../../support/data.ts";

const file = scratch();
const { shards, folder, hubFor } = enrolling(file);

test("an enrolled site's summary is copied only if its policy opts in", async (context) => {
  const hub = await hubFor(context, { nodes: 3, steps: 12 });
  const met = [];
  const audits = range(3).map((i) => file(`copies${i}.jsonl`));
  for (const i of range(3)) {
    const policy = [{ replicate: true }, { minRows: 1 }, undefined][i];
    await hub.node({
      invite: await hub.token(`n${i}`),
      data: shards[i],
      listen: "wss://127.0.0.1:0",
      audit: audits[i],
      policy,
      onEvent: ({ event, name }) => event === "member" && met.push(`n${i} ${name}`),
    });
    if (i === 1) await eventually(() => expect(met).toEqual(expect.arrayContaining(["n0 n1", "n1 n0"])));
  }
  await hub.finished;
  expect(audits.map((path) => /"kind":"(holding|summary)"/.test(readFileSync(path, "utf8")))).toEqual([
    true,
    false,
    false,
  ]);
});

test("sites that pin one another's enrolled keys sum securely, and a wrong pin stops the fit", async (context) => {
  async function fitWith(alter) {
    const hub = await hubFor(context, { nodes: 3, secure: true, steps: 0 });
    const sites = range(3).map((i) => ({ name: `n${i}`, state: folder(), data: shards[i] }));
    for (const site of sites) {
      const trust = await Trust.of({ ...site, invite: await hub.token(site.name) }, "node");
      await trust.establish({ ...site, role: "node" });
    }
    const roster = Object.fromEntries(
      (await listMembers({ state: hub.state })).members.map((each) => [each.name, each.fingerprint]),
    );
    for (const site of sites) await hub.node({ ...site, policy: { requireSecure: true, roster: alter(roster) } });
    return hub.finished;
  }
  expect((await fitWith((roster) => roster)).rows).toBe(360);
  await expect(fitWith((roster) => ({ ...roster, n2: roster.n1 }))).rejects.toThrow(/roster/);
});

test("a refusal names the rule at both ends", async (context) => {
  const coordinator = gaussip(
    context,
    "coordinator",
    anyPort,
    "--nodes",
    1,
    "--target",
    "y",
    "--out",
    file("never.gp"),
  );
  const [policy, audit] = [file("policy.yaml", "min-cohort: 2\n"), file("refusal.jsonl")];
  const site = ["--name", "north", "--data", shards[0], "--policy", policy, "--audit", audit];
  const node = gaussip(context, "node", "--join", await coordinator.url(), site);
  const ending = { status: 1, error: expect.stringMatching(/north: Refused by the site's policy \(min-cohort\)/) };
  expect(await Promise.all([coordinator.exit, node.exit])).toMatchObject([ending, ending]);
  expect(readFileSync(audit, "utf8")).toContain("(min-cohort)");
});

test.runIf(process.platform === "linux")("what cannot be recorded is not sent", async (context) => {
  const hub = await hubFor(context, { nodes: 1 });
  await expect(hub.node({ invite: await hub.token("north"), audit: "/dev/full" })).rejects.toThrow(
    /Cannot append to the audit file/,
  );
  expect((await listMembers({ state: hub.state })).members[0].status).toBe("invited");
});
