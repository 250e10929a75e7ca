import { expect } from "vitest";
import { Cluster } from "../../../scripts/simulator/cluster.mjs";
import { World } from "../../../scripts/simulator/world.mjs";

export const coordinator = { name: "coordinator", role: "coordinator" };
export const nodes = (names, traits = {}) => [...names].map((name) => ({ name, seeds: ["coordinator"], ...traits }));

/** Starts every machine that is not `late`, in virtual time. */
export function begin(machines, options = {}) {
  const world = new World(1);
  const cluster = new Cluster(world, machines, { steps: 12, ...options });
  for (const machine of cluster.machines) if (!machine.late) cluster.start(machine);
  const until = async (condition, seconds = 300) => {
    expect(await world.run(1000 * seconds, condition)).toBe(true);
    expect(cluster.violations).toEqual([]);
  };
  return Object.assign(cluster, {
    until,
    atStep: (step) => until(() => cluster.step >= step),
    toEnd: (seconds) => until(() => cluster.machines.every(({ process }) => !process?.alive), seconds),
    kill: (...names) => names.map((name) => cluster.machine(name).process.kill({ noticed: false })),
    split(names) {
      world.weather.cut = (from, to) => names.includes(from) !== names.includes(to);
    },
    said: (name) =>
      cluster
        .machine(name)
        .notices.map(({ message }) => message)
        .join("\n"),
    cohort: () => cluster.outcomes[0].cohort,
  });
}
