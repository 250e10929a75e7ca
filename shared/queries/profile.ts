import { z } from "zod";
import type { Tile } from "../encoding.ts";
import type { Frame } from "../frame.ts";
import { frameSchema, targetScale } from "../frame.ts";
import { seededRandom } from "../numerics/random.ts";
import { indices, sum } from "../numerics/vectors.ts";
import { fractionSchema } from "../schemas.ts";
import type { RowQueryKind } from "./kind.ts";
import { faultInCounts } from "./kind.ts";
import { splitReply } from "./layout.ts";

/** More are screened first. */
export const mostProfiled = 32;

const profileSchema = z
  .strictObject({ kind: z.literal("profile"), frame: frameSchema, fraction: fractionSchema })
  .refine(({ frame }) => frame.inputs.length <= mostProfiled, "there are too many inputs")
  .refine(({ frame }) => frame.inputs.every(({ center }) => center.length === 1), "an input has several coordinates");
export type ProfileQuery = z.infer<typeof profileSchema>;

/** Of the first target: the rows below 0, those at 0, and those that are no whole number. */
const ofTarget = ["negative", "zero", "fractional"] as const;

const ofEachInput = [
  /** The rows that cannot be a latitude, and those that cannot be a longitude. */
  "beyond90",
  "beyond360",
  /** How many values a shard has, and how many it would on an even grid as fine as its closest two. */
  "distinct",
  "onGrid",
  /** Its distinct pairs with the next input, and the sum of their products, in standard deviations. */
  "pairs",
  "products",
  /** Σ (y − y′)² in variances, between rows that are next to each other along it, and between rows further apart. */
  "near",
  "far",
  /** The rows times their squared mean, in variances, which add up to the scatter between the shards. */
  "shifts",
] as const;

const names = ["rows", ...ofTarget, ...ofEachInput] as const;

const layoutOf = ({ frame }: ProfileQuery) =>
  names.map((name, i) => ({ name, length: i <= ofTarget.length ? 1 : frame.inputs.length }));

export function partsOfProfile(query: ProfileQuery, given?: Float64Array) {
  const { reply, segments } = splitReply(layoutOf(query), given);
  const parts = Object.fromEntries(names.map((name, i) => [name, segments[i]]));
  return { reply, ...(parts as Record<(typeof names)[number], Float64Array>) };
}
export type Profile = ReturnType<typeof partsOfProfile>;

/** The far rows are this share of all the rows apart. */
const farShare = 1 / 30;

/** What kind of numbers the columns hold, and how the rows lie. Each count is of one shard, so equal values count once in each. */
export const profile: RowQueryKind<ProfileQuery> = {
  name: "profile",
  schema: () => profileSchema,
  reveals: "sums",
  inWords:
    "How many different values each column has, whether the target is ever negative or a fraction, and totals of how much it differs between similar rows, to choose a kind of model",
  scope: (query) => query,
  layout: layoutOf,
  fault: (query, reply) => faultInCounts(partsOfProfile(query, reply).rows),
  // Only whether any row is of such a kind matters, and whether a column has many values.
  withhold(query, given, leastRows) {
    const { reply, negative, zero, fractional, beyond90, beyond360 } = partsOfProfile(query, given);
    for (const counts of leastRows > 0 ? [negative, zero, fractional, beyond90, beyond360] : [])
      counts.set(counts.map((count) => leastRows * Math.sign(count)));
    return { reply };
  },
  answer(query, rows) {
    const parts = partsOfProfile(query);
    for (const segment of rows.segments()) {
      const [targets] = segment.targets(indices(...segment.share(segment.count)));
      parts.rows[0] += targets.length;
      for (const y of targets) {
        parts.negative[0] += Number(y < 0);
        parts.zero[0] += Number(y === 0);
        parts.fractional[0] += Number(!Number.isInteger(y));
      }
      const inputs = indices(...segment.share(query.frame.inputs.length));
      if (inputs.length === 0 || segment.count === 0) continue;
      const tile = segment.tile(indices(0, segment.count));
      for (const d of inputs) addInput(parts, query.frame, tile, d);
    }
    return parts.reply;
  },
};

function addInput(parts: Profile, frame: Frame, { x, y }: Tile, d: number): void {
  const column = (at: number) => x.block(0, at, x.rows, 1).toArray();
  const { center, scale } = frame.inputs[d];
  const next = (d + 1) % x.cols;
  const [values, nextValues, targets] = [column(d), column(next), y.block(0, 0, y.rows, 1).toArray()];
  // Ties fall at random, since rows that follow each other in a file are often alike.
  const draws = values.map(seededRandom(0));
  const order = indices(0, x.rows).sort((a, b) => values[a] - values[b] || draws[a] - draws[b]);
  const lag = Math.max(2, Math.round(farShare * x.rows));
  const apart = (i: number, by: number) =>
    ((targets[order[i]] - targets[order[(i + by) % x.rows]]) / targetScale(frame)) ** 2;

  let [closest, distinct] = [Infinity, 0];
  let partners = new Set<number>();
  order.forEach((row, i) => {
    const gap = i === 0 ? Infinity : values[row] - values[order[i - 1]];
    if (gap > 0) [closest, distinct, partners] = [Math.min(closest, gap), distinct + 1, new Set()];
    parts.pairs[d] += Number(!partners.has(nextValues[row]));
    partners.add(nextValues[row]);
    parts.beyond90[d] += Number(Math.abs(values[row] + center[0]) > 90);
    parts.beyond360[d] += Number(Math.abs(values[row] + center[0]) > 360);
    parts.products[d] += (values[row] / scale) * (nextValues[row] / frame.inputs[next].scale);
    parts.near[d] += apart(i, 1);
    parts.far[d] += apart(i, lag);
  });
  const span = values[order[x.rows - 1]] - values[order[0]];
  parts.distinct[d] += distinct;
  parts.shifts[d] += (sum(values) / scale) ** 2 / x.rows;
  // To a power of two, so that it tells no row's place.
  parts.onGrid[d] += 2 ** Math.round(Math.log2(1 + Math.min(1e12, span / closest)));
}
