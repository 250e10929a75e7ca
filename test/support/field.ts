import { seededRandom } from "../../shared/numerics/random.ts";
import { normals, range } from "./data.ts";

const wave = normals(99);
const waves = range(60).map(() => [7 * wave(), 7 * wave(), 10 * wave()]);

/** Rows from one field on [−1, 1]², with more detail than a few inducing points can follow, and noise of sd 0.1. */
export function roughField(count, seed) {
  const [random, normal] = [seededRandom(seed), normals(seed + 1000)];
  const [east, north] = [0, 1].map(() => range(count).map(() => 2 * random() - 1));
  const field = (i) => waves.reduce((total, [u, v, phase]) => total + Math.sin(u * east[i] + v * north[i] + phase), 0);
  return { east, north, y: range(count).map((i) => field(i) / Math.sqrt(30) + 0.1 * normal()) };
}

export function quadrants(columns) {
  const { east, north } = columns;
  const nameOf = (row) => (north[row] > 0 ? "north" : "south") + (east[row] > 0 ? "east" : "west");
  const rowsOf = (name) =>
    Object.fromEntries(
      Object.entries(columns).map(([key, values]) => [key, values.filter((_, row) => nameOf(row) === name)]),
    );
  return Object.fromEntries(["northeast", "northwest", "southeast", "southwest"].map((name) => [name, rowsOf(name)]));
}
