import { seededRandom, standardNormal } from "../../shared/numerics/random.ts";
import { range } from "./data.ts";

/** Seeded rows with a yes-or-no outcome. A lower `base` makes it rarer. */
export function patients(count, seed, base = 0) {
  const random = seededRandom(seed);
  const [a, b] = [0, 1].map(() => range(count).map(() => standardNormal(random)));
  return { a, b, y: a.map((_, row) => Number(random() < 1 / (1 + Math.exp(-base - 1.5 * a[row] + b[row])))) };
}

export const classifier = { target: "y", likelihood: "bernoulli", levels: { y: ["0", "1"] }, inducing: 4, steps: 0 };

export const rowsWhere = (columns, keep) =>
  Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values.filter((_, row) => keep(row))]));

export const joined = (tables) =>
  Object.fromEntries(Object.keys(tables[0]).map((name) => [name, tables.flatMap((table) => table[name])]));

/** By its definition: over all pairs of an event and another row, with ties counting half. */
export function exactAuc(chances, truth) {
  const [events, others] = [1, 0].map((label) => chances.filter((_, row) => truth[row] === label));
  let wins = 0;
  for (const event of events) for (const other of others) wins += (Math.sign(event - other) + 1) / 2;
  return wins / (events.length * others.length);
}
