import { earthRadius } from "../shared/encoding.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { type PlacedInput, placeInputs } from "../shared/frame.ts";
import { formatTime } from "../table/cells/time.ts";
import { outlineOf } from "./inspect.ts";
import { standaloneOf } from "./standalone.ts";

export type Range = readonly [low: number, high: number];

/** One input column as the user knows it. A time is in seconds, and a label is its place among the levels. */
export interface Axis {
  readonly name: string;
  readonly kind: "number" | "time" | "category" | "longitude" | "latitude";
  /** About where the training rows lie. Longitudes run on past 180 where they cross the date line. */
  readonly range: Range;
  /** The mean, or the commonest level. */
  readonly typical: number;
  readonly levels?: readonly string[];
}

export function rangeOf(values: Iterable<number>): Range {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

/** The same meridian, within half a turn of `near`. */
export const unwrap = (longitude: number, near: number): number =>
  longitude - 360 * Math.round((longitude - near) / 360);

/** A value on the axis as a table would hold it. */
export function cellOf({ kind, levels }: Axis, value: number): number | string {
  if (kind === "time") return formatTime(value);
  return levels?.[value] ?? (kind === "longitude" && Math.abs(value) > 180 ? unwrap(value, 0) : value);
}

/** Evenly spaced, both ends included, and free of the digits that only rounding would add. */
export const spaced = ([low, high]: Range, count: number): number[] =>
  Array.from({ length: count }, (_, i) => {
    const share = count === 1 ? 0.5 : i / (count - 1);
    const digits = 14 - Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) || 1));
    const value = low + share * (high - low);
    return digits >= 0 && digits <= 100 ? Number(value.toFixed(digits)) : value;
  });

/** A model keeps no extremes, but its inducing points are spread like the rows. Without any, moments serve. */
export function axesOf(model: ModelData): Axis[] {
  const { inducing, features } = outlineOf(model);
  const { frame } = model.spec;
  const inputs = [...placeInputs(frame).values()];
  // With few inputs the points tile the rows, and stop short of their edge. With many, learning scatters them.
  const isTiled = inputs.length <= 2;
  const margin = isTiled ? Math.min(0.1, 0.5 / inducing.length ** (1 / inputs.length)) : 0;
  function reach(typical: number, sd: number, valueAt: (point: number[]) => number): Range {
    const near = inducing.map(valueAt).filter((value) => Math.abs(value - typical) < (isTiled ? 5 : 2.5) * sd);
    const [low, high] = rangeOf(near);
    if (near.length < 8 || high - low < sd) return [typical - 1.75 * sd, typical + 1.75 * sd];
    const lowest = low - margin * (high - low);
    return [low >= 0 ? Math.max(0, lowest) : lowest, high + margin * (high - low)];
  }

  return inputs.flatMap((input): Axis[] => {
    const { name, center, scale, offset } = input;
    if (input.kind === "sphere") return sphereAxes(input, reach);
    if (input.kind === "category") {
      const { kind, levels } = input;
      return [{ name, kind, levels, range: [0, levels.length - 1], typical: center.indexOf(rangeOf(center)[1]) }];
    }
    const [low, high] = reach(center[0], scale, (point) => point[offset]);
    const [least, most] = features?.domain[offset] ?? [-Infinity, Infinity];
    const range = [Math.max(low, least), Math.min(high, most)] as const;
    return [{ name, kind: input.kind, typical: center[0], range }];
  });
}

/** Either member of a model may come to predict, and they need not have the same inputs. */
export function axesOfAllMembers(model: ModelData): Axis[] {
  const standalone = standaloneOf(model);
  const all = [...axesOf(model), ...(standalone ? axesOf(standalone) : [])];
  return all.filter(({ name }, place) => all.findIndex((other) => other.name === name) === place);
}

function sphereAxes(
  { columns, center, scale, offset }: Extract<PlacedInput, { kind: "sphere" }>,
  reach: (typical: number, sd: number, valueAt: (point: number[]) => number) => Range,
): Axis[] {
  const degrees = (y: number, x: number) => (Math.atan2(y, x) * 180) / Math.PI;
  const longitudeOf = ([x, y]: number[]) => degrees(y, x);
  const latitudeOf = ([x, y, z]: number[]) => degrees(z, Math.hypot(x, y));
  const [longitude, latitude] = [longitudeOf(center), latitudeOf(center)];
  const sd = (scale / earthRadius) * (180 / Math.PI);
  const sdAcross = sd / Math.max(0.1, Math.cos((latitude * Math.PI) / 180));
  const [west, east] = reach(longitude, sdAcross, (point) => unwrap(longitudeOf(point.slice(offset)), longitude));
  const [south, north] = reach(latitude, sd, (point) => latitudeOf(point.slice(offset)));
  const across: Range = east - west > 340 ? [-180, 180] : [west, east];
  return [
    { name: columns[0], kind: "longitude", typical: longitude, range: across },
    { name: columns[1], kind: "latitude", typical: latitude, range: [Math.max(-90, south), Math.min(90, north)] },
  ];
}

/** The typical value with no more digits than matter, for a person to read. */
export function roundedTypical({ kind, typical, range: [low, high] }: Axis): number {
  if (kind === "category") return typical;
  if (kind === "time") {
    const unit = [86_400, 3600, 60].find((seconds) => high - low > 50 * seconds) ?? 1;
    return Math.round(typical / unit) * unit;
  }
  const power = Math.floor(Math.log10(high - low)) - 2;
  return Number(`${Math.round(typical / 10 ** power)}e${power}`);
}
