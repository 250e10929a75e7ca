// One seed gives a cluster and a storm of faults. Safety is checked throughout, and progress once the storm is over.
import assert from "node:assert/strict";
import { Cluster } from "./cluster.mjs";
import { World } from "./world.mjs";

const stormMs = 30_000;
const settlingMs = 40_000;
const recoveryMs = 300_000;
const fair = { loss: 0, duplication: 0, jitterMs: 0, cut: () => false };

/** Throws if a check fails. Returns counts of what happened, to show that the faults bite. */
export async function simulate(seed, log) {
  const world = new World(seed);
  const machines = chooseMachines(world);
  const cluster = new Cluster(world, machines, {
    steps: Math.round(world.between(2, 25)),
    policy: { onLoss: world.pick(["stand-in", "stand-in", "stand-in", "drop", "wait"]) },
    tuning: { patienceMs: Number.POSITIVE_INFINITY, inFlightBytes: world.pick([1, 2 ** 24]) },
    skew: true,
    log: log && ((name, notice) => log(world.nowMs, name, notice)),
  });
  const report = (event, details) => cluster.log?.("world", { event, ...details });
  report("cluster", { machines, steps: cluster.steps, policy: cluster.policy });

  for (const machine of cluster.machines) world.after(world.between(0, 2000), () => cluster.start(machine));
  world.weather = { ...fair, loss: world.pick([0, 0.02, 0.2]), duplication: 0.05, jitterMs: world.pick([50, 3000]) };
  for (let faults = world.between(1, 9); faults > 0; faults--) {
    world.after(world.between(2100, stormMs), () => strike(cluster, report));
  }
  const isOver = () => cluster.violations.length > 0 || cluster.machines.every(cluster.hasEnded);
  await world.run(stormMs + 100, isOver);
  calm(cluster, report);
  await world.run(
    recoveryMs,
    () => isOver() || world.nowMs > (cluster.outcomes[0]?.atMs ?? Infinity) + settlingMs || isQuiet(cluster),
  );
  check(cluster);
  return {
    failovers: Number(new Set(cluster.sums.map(({ leader }) => leader)).size > 1),
    resumed: Number(cluster.outcomes[0].resumedAt > 0),
    standIns: Number(cluster.sums.some(({ cohort }) => cohort.standIns.length > 0)),
    sums: cluster.sums.length,
  };
}

const isQuiet = ({ machines }) => machines.every(({ process }) => !process.alive);

function chooseMachines(world) {
  const shape = world.pick(["star", "failover", "mesh", "relays"]);
  const count = Math.floor(world.between(2, 6));
  const hubs = shape === "mesh" ? [] : [{ name: "coordinator", role: "coordinator", hasState: world.chance(0.7) }];
  const relays = (shape === "relays" ? ["r0", "r1"] : []).map((name) => ({ name, role: "relay" }));
  const nodes = Array.from({ length: count }, (_, i) => {
    const electable = shape === "mesh" || (shape !== "star" && world.chance(shape === "failover" ? 0.8 : 0.3));
    const traits = { listens: world.chance(0.5), hasState: world.chance(0.3), lifetimeHours: world.pick([1, 10]) };
    return { name: `n${i}`, electable, hasJob: shape === "mesh", ...traits };
  });
  const machines = [...hubs, ...relays, ...nodes];
  machines.forEach((machine, i) => {
    const earlier = machines
      .slice(0, i)
      .flatMap((other) => (other.role || other.electable || other.listens ? other.name : []));
    const first = machine.role || relays.length === 0 ? earlier : ["r0", "r1"];
    machine.seeds = i === 0 ? [] : [...new Set([world.pick(first), world.pick(earlier), world.pick(earlier)])];
  });
  return machines;
}

function strike(cluster, report) {
  const { world, machines } = cluster;
  const leaders = machines.filter(({ process }) => process.alive && process.peer?.leaderView.leads());
  const machine = world.pick(leaders.length > 0 && world.chance(0.4) ? leaders : machines);
  const { name, process } = machine;
  const forMs = Math.min(world.pick([500, 5000, 20_000, stormMs]), stormMs - world.nowMs);
  const fault = world.pick(["kill", "kill", "power cut", "freeze", "split", "one-way split"]);
  report(fault, { name, forMs });
  if (fault === "freeze") {
    process.freeze();
    world.after(forMs, () => process.thaw());
  } else if (fault.endsWith("split")) {
    const side = new Set([name, ...machines.flatMap((other) => (world.chance(0.3) ? other.name : []))]);
    const inward = world.chance(0.5);
    const cut = (from, to) => side.has(from) !== side.has(to) && (fault === "split" || side.has(to) === inward);
    report("side", { side: [...side], inward });
    world.weather.cut = cut;
    world.after(forMs, () => world.weather.cut === cut && Object.assign(world.weather, { cut: fair.cut }));
  } else {
    process.kill({ noticed: fault === "kill" });
    if (world.nowMs + forMs < stormMs) world.after(forMs, () => restart(cluster, machine, report));
  }
}

function restart(cluster, machine, report) {
  if (machine.process.alive || cluster.hasEnded(machine)) return;
  const isSeed = cluster.machines.some(({ seeds }) => seeds.includes(machine.name));
  if (!isSeed && machine.seeds.length > 0 && cluster.world.chance(0.5)) machine.port++;
  report("restart", { name: machine.name });
  cluster.start(machine);
}

/** Ends the faults. Of the machines that are down, as many stay so as the fit is meant to survive. */
function calm(cluster, report) {
  cluster.world.weather = fair;
  const lost = new Set();
  for (const machine of cluster.machines.filter(({ process }) => !process.alive)) {
    if (canSpare(cluster, new Set([...lost, machine.name]))) lost.add(machine.name);
    else restart(cluster, machine, report);
  }
  report("calm", { lost: [...lost] });
}

function canSpare({ machines, policy }, lost) {
  const rest = machines.filter(({ name }) => !lost.has(name));
  const nodes = rest.filter(({ role }) => role === "node").length;
  const manifests = rest.flatMap(({ process, election }) => (process.alive && election?.fitState.manifest) || []);
  const hasMajority = ({ voters }) => voters.filter((name) => !lost.has(name)).length > voters.length / 2;
  const joined = new Set([rest[0]?.name]);
  for (const name of joined) {
    for (const other of rest) {
      if (other.seeds.includes(name) || rest.some((each) => each.name === name && each.seeds.includes(other.name)))
        joined.add(other.name);
    }
  }
  const needed = policy.onLoss === "wait" ? policy.nodes : policy.minNodes;
  return nodes >= needed && manifests.length > 0 && manifests.every(hasMajority) && joined.size === rest.length;
}

function check({ violations, outcomes, machines }) {
  if (violations.length > 0) throw violations[0];
  for (const { name, error } of machines) assert.equal(error, undefined, `${name} failed: ${error?.message}`);
  assert(outcomes.length > 0, "the fit ends once the faults stop");
  const { atMs, ...first } = outcomes[0];
  // A coordinator that is its own only voter has nobody to agree with, and after a crash finishes anew.
  for (const { atMs: _, ...outcome } of first.voters.length > 1 ? outcomes : []) {
    if (outcome.manifest === first.manifest) assert.deepEqual(outcome, first, "all members get the same model");
  }
  const stranded = machines.filter(({ process }) => process.alive).map(({ name }) => name);
  if (atMs > stormMs + 10_000) assert.deepEqual(stranded, [], "in fair weather every live member learns of the end");
}
