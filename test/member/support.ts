import { expect, onTestFinished } from "vitest";
import { fit } from "../../index.ts";
import { openHost, sitePolicyFrom } from "../../io/host.ts";
import { dataOf } from "../../library/model.ts";
import { fitSession } from "../../member/fit.ts";
import { Member } from "../../member/member.ts";
import { draftManifest, networkSettings, transportFor } from "../../member/options.ts";
import { Trust } from "../../member/trust.ts";
import { Audit } from "../../node-agent/policy/index.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { encodeModel } from "../../shared/formats/model.ts";
import { columnsOf, csvOf, sample } from "../support/data.ts";

export const sites = ["north", "south", "west"];
export const eventually = (read) => expect.poll(read, { timeout: 50_000, interval: 25 });

/** Resolves with the leader's model once every session has ended. The leader's session starts last. */
export async function fitOn(members, id, job, { leader = "hub", nodes = sites, options = {} } = {}) {
  const stop = new AbortController();
  const node = () => fitSession({ role: "node", options: { signal: stop.signal } });
  const sessions = await Promise.all(nodes.map((name) => members[name].start(node(), id)));
  // A false alarm on a loaded machine must not change the model.
  const draft = await draftManifest({ onLoss: "wait", ...job, nodes: nodes.length });
  const { finished } = await members[leader].start(fitSession({ role: "coordinator", options, draft }), id);
  const ends = sessions.map((session) => session.finished);
  const outcome = await finished.catch(
    (error) => stop.abort() ?? Promise.allSettled(ends).then(() => Promise.reject(error)),
  );
  await Promise.all(ends);
  return outcome.training.model;
}

/** But for the shards' names, which are files in one and nodes in the other. */
export function expectSame(model, expected) {
  expect(encodeModel({ ...model, training: expected.training })).toEqual(encodeModel(expected));
  expect(model.training.objective).toBe(expected.training.objective);
}

export const sparse = { target: "y", inducing: 6, steps: 5 };
export const other = { target: "c", inputs: ["a", "b"], kernel: "rbf", method: "fitc", inducing: 4, steps: 4 };
export const oneRound = { target: "y", inputs: ["a"], basis: "spline", features: 8, steps: 3 };

/** What a test file needs to run several jobs on three sites, whose rows are kept in its scratch folder. */
export function sitesIn(file) {
  const rowsOf = Object.fromEntries(
    sites.map((name, i) => [name, file(`${name}.csv`, csvOf(columnsOf(sample(60, i + 1))))]),
  );

  /** A member that stays up until the test ends. */
  async function member(name, given, transport = undefined, role = name === "hub" ? "coordinator" : "node") {
    const trust = await Trust.of(given, role);
    const options = { ...(trust?.complete(given) ?? given), threads: 1 };
    const settings = transport
      ? { ...networkSettings({}), seeds: name === "hub" ? [] : [given.join ?? "memory:hub"] }
      : networkSettings(options);
    const sitePolicy = await sitePolicyFrom(options);
    const host = rowsOf[name] && (await openHost(name, { ...options, data: rowsOf[name] }, sitePolicy));
    const parts = { name, role, options, settings, host, trust, sitePolicy, audit: await Audit.open(options.audit) };
    const opened = await Member.open({ ...parts, transport: transport ?? transportFor(options, settings, trust) });
    onTestFinished(() => opened.close());
    return opened;
  }

  /** By name. North listens too, so that it can lead. */
  async function inProcess(optionsOf = (_name) => ({}), network = new MemoryNetwork()) {
    const open = (name) =>
      member(name, optionsOf(name), network.transport(["hub", "north"].includes(name) ? `memory:${name}` : undefined));
    return Object.fromEntries(await Promise.all(["hub", ...sites].map(async (name) => [name, await open(name)])));
  }

  async function meetingAt(listen, optionsOf) {
    const members = { hub: await member("hub", { listen, ...(await optionsOf("hub")) }) };
    for (const name of sites) members[name] = await member(name, { join: members.hub.url, ...(await optionsOf(name)) });
    return members;
  }

  const fitAlone = async (job, nodes = sites) =>
    dataOf((await fit({ ...job, data: nodes.map((name) => rowsOf[name]), threads: 1 })).model);

  async function expectJobsAtOnce(members) {
    const steps = [];
    const logging = (id) => ({ options: { onEvent: ({ event }) => event === "reply" && steps.push(id) } });
    const jobs = { default: sparse, other, "one-round": oneRound };
    // The default job must be each member's first.
    const first = fitOn(members, "default", sparse, logging("default"));
    await eventually(() => steps).toContain("default");
    const models = await Promise.all([
      first,
      ...["other", "one-round"].map((id) => fitOn(members, id, jobs[id], logging(id))),
    ]);
    for (const [i, job] of Object.values(jobs).entries()) expectSame(models[i], await fitAlone(job));
    expectSame(await fitOn(members, "later", other), models[1]);
  }

  return { rowsOf, member, inProcess, meetingAt, fitAlone, expectJobsAtOnce };
}
