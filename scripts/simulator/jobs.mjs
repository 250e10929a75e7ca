// Members that stay up and run several jobs side by side, in different roles, through a storm of faults.
import assert from "node:assert/strict";
import { GaussipError } from "#built/shared/errors.js";
import { Cluster } from "./cluster.mjs";
import { Process } from "./process.mjs";
import { World } from "./world.mjs";

const stormMs = 20_000;
const recoveryMs = 400_000;
const fair = { loss: 0, duplication: 0, jitterMs: 0, cut: () => false };

/** By name: its seed, and whether it listens. */
const layout = { east: [undefined, true], west: ["east", true], gate: ["east", true], a: ["gate"], b: ["west"] };

/** East leads one job and is a node of the other, and west the reverse. A third job fails at a. */
function jobsIn(world) {
  const refuse = () => {
    throw new GaussipError("input", "It lacks a column.");
  };
  const rolesUnder = (leader, traitsOfA) =>
    Object.entries(layout).map(([name, [seed]]) => ({
      name,
      role: { [leader]: "coordinator", gate: "relay" }[name] ?? "node",
      hasState: name === leader,
      seeds: seed ? [seed] : [],
      ...(name === "a" && traitsOfA),
    }));
  const plans = { one: rolesUnder("east"), two: rolesUnder("west"), failing: rolesUnder("east", { answer: refuse }) };
  const tuning = { patienceMs: Number.POSITIVE_INFINITY };
  return Object.entries(plans).map(([job, machines], i) => {
    const policy = { onLoss: job === "failing" ? "wait" : world.pick(["stand-in", "wait"]) };
    return new Cluster(world, machines, { job, policy, tuning, steps: 30, firstSerial: 1e6 * i });
  });
}

/** Throws if a check fails. Returns counts of what happened, to show that the jobs overlap and the faults bite. */
export async function simulateJobs(seed) {
  const world = new World(seed);
  const jobs = jobsIn(world);
  const processes = new Map();
  let restarts = 0;

  function start(name) {
    const [seed, listens] = layout[name];
    const process = new Process(world, { name, address: listens ? `sim:${name}:0` : undefined, skew: true });
    processes.set(name, process);
    process.connect({ role: "client", seeds: seed ? [`sim:${seed}:0`] : [] }, jobs[0].tuning, () => {});
    for (const job of jobs.filter((each) => !each.machine(name).ended)) {
      const machine = job.machine(name);
      process.after(world.between(0, 3000), () =>
        job.join(machine, process).then(() => Object.assign(machine, { ended: true })),
      );
    }
  }

  function strike() {
    const [name, forMs] = [world.pick(Object.keys(layout)), world.pick([500, 5000, 12_000])];
    const [process, fault] = [processes.get(name), world.pick(["kill", "power cut", "freeze", "split"])];
    if (!process.alive) return;
    if (fault === "freeze") process.freeze();
    else if (fault === "split") world.weather.cut = (from, to) => (from === name) !== (to === name);
    else process.kill({ noticed: fault === "kill" });
    world.after(forMs, () => {
      if (fault === "freeze") return process.thaw();
      if (fault === "split") return Object.assign(world.weather, { cut: fair.cut });
      restarts++;
      start(name);
    });
  }

  for (const name of Object.keys(layout)) start(name);
  world.weather = { ...fair, loss: world.pick([0, 0.02, 0.2]), duplication: 0.05, jitterMs: world.pick([50, 2000]) };
  for (let faults = world.between(1, 4); faults > 0; faults--) world.after(world.between(0, stormMs), strike);
  await world.run(stormMs + 12_100);
  world.weather = fair;
  const [one, two, failing] = jobs;
  const failure = () => failing.machines.find(({ error }) => error)?.error;
  const isOver = () => failure() && [one, two].every(({ machines }) => machines.every(({ ended }) => ended));
  await world.run(recoveryMs, isOver);

  for (const { violations } of jobs) if (violations.length > 0) throw violations[0];
  for (const { job, machines, outcomes } of [one, two]) {
    assert(outcomes.length > 0, `job ${job} ends once the faults stop`);
    for (const { name, error } of machines)
      assert.equal(error, undefined, `${name} failed in ${job}: ${error?.message}`);
  }
  assert.match(failure()?.message ?? "", /Node a: It lacks a column/);
  for (const [name, { router }] of processes) assert(!router.signal.aborted, `${name} outlives its jobs`);
  const spans = [one, two].map(({ sums }) => [sums[0].atMs, sums.at(-1).atMs]);
  return { restarts, overlap: spans[0][0] < spans[1][1] && spans[1][0] < spans[0][1], allKnow: isOver() };
}
