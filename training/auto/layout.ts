import type { Input } from "../../shared/frame.ts";
import type { Profile } from "../../shared/queries/profile.ts";

/** How the rows lie, which says how the model will be used. Inputs are given by name. */
export interface Layout {
  /** Scattered rows; stations that give many rows each; the cells of a map's grid; or one series in even steps. */
  readonly kind: "scattered" | "stations" | "raster" | "series";
  /** The two coordinates of the stations or of the raster. */
  readonly place?: readonly [string, string] | undefined;
  /** Longitude and latitude. */
  readonly geo?: readonly [string, string] | undefined;
  /** Those with many values, along which the target may have a cycle. */
  readonly axes: readonly string[];
  /** Those that say the same as the one before. */
  readonly copies: readonly string[];
  /** Those along which close rows are much more alike than a smooth function would make them, the clearest first. */
  readonly fine: readonly string[];
  /** The share of an input's variance that lies within the nodes, for the input that parts them most. 0 for one node. */
  readonly mixing: number;
}

// Only its name can tell that a number is in degrees. The sphere is then one candidate among others.
const isLongitude = ({ name }: Input) => /(^|[^a-z])(lon|lng|long|longitude)([^a-z]|$)/i.test(name);
const isLatitude = ({ name }: Input) => /(^|[^a-z])(lat|latitude)([^a-z]|$)/i.test(name);

/** A profile pairs each input with the next. */
export function inMapOrder(inputs: readonly Input[]): Input[] {
  const pair = [inputs.find(isLongitude), inputs.find(isLatitude)].flatMap((input) => input ?? []);
  return [...new Set([...pair, ...inputs])];
}

/** All that can be told without a profile. */
export function plainLayout(inputs: readonly Input[]): Layout {
  const axes = inputs.flatMap(({ name, kind }) => (kind === "category" ? [] : name));
  return {
    kind: inputs.length === 1 && inputs[0].kind === "time" ? "series" : "scattered",
    axes,
    copies: [],
    fine: [],
    mixing: 0,
  };
}

/** In each shard. */
const manyValues = 12;

/** `hasOthers`: whether there are inputs beside those profiled. A profile's counts are totals over the shards. */
export function layoutOf(inputs: readonly Input[], profile: Profile, shards: number, hasOthers: boolean): Layout {
  const { distinct, onGrid, pairs, products, near, far, beyond90, beyond360 } = profile;
  const [rows] = profile.rows;
  const all = [...inputs.keys()];
  const namesOf = (places: readonly number[]) => places.map((d) => inputs[d].name);
  const pairAt = (d: number): [string, string] => [inputs[d].name, inputs[d + 1].name];

  const copies = all.filter((d) => d > 0 && Math.abs(products[d - 1] / rows) > 0.9999);
  const own = all.filter((d) => !copies.includes(d));
  // A shard with every nth row sees a grid that is n times as fine as its own rows fill.
  const isEven = (d: number) => onGrid[d] <= 3 * shards * distinct[d];
  const isSeries =
    own.length === 1 &&
    !hasOthers &&
    rows >= 100 &&
    (inputs[0].kind === "time" || isEven(0)) &&
    distinct[0] > 0.9 * rows;
  // Either coordinate nearly tells a station from the others.
  const isStation = (d: number) =>
    own.includes(d + 1) &&
    pairs[d] <= 1.25 * Math.min(distinct[d], distinct[d + 1]) &&
    pairs[d] >= 5 * shards &&
    rows >= 3 * pairs[d] &&
    inputs[d].kind === "number" &&
    inputs[d + 1].kind === "number";
  const station = all.find(isStation);
  const isRaster =
    own.length === 2 &&
    inputs.length === 2 &&
    !hasOthers &&
    pairs[0] > 0.98 * rows &&
    own.every((d) => isEven(d) && distinct[d] >= 3 * manyValues * shards && rows >= 8 * distinct[d]);
  const isGeo =
    inputs.length > 1 && isLongitude(inputs[0]) && isLatitude(inputs[1]) && beyond360[0] + beyond90[1] === 0;

  const place = isRaster ? pairAt(0) : station === undefined ? undefined : pairAt(station);
  const geo = isGeo ? pairAt(0) : undefined;
  const axes = own.filter((d) => distinct[d] >= manyValues * shards && !(place ?? geo)?.includes(inputs[d].name));
  const contrast = (d: number) => (far[d] - near[d]) / far[d];
  // Against chance, which gives a contrast of about √(3/n).
  const fine = axes.filter((d) => own.length > 1 && contrast(d) > 0.03 + 5 / Math.sqrt(rows));
  return {
    kind: isSeries ? "series" : isRaster ? "raster" : place ? "stations" : "scattered",
    place,
    geo,
    axes: namesOf(axes),
    copies: namesOf(copies),
    mixing: shards > 1 && inputs.length > 0 ? Math.max(0, 1 - Math.max(...profile.shifts) / rows) : 0,
    fine: namesOf(fine.sort((a, b) => contrast(b) - contrast(a))),
  };
}
