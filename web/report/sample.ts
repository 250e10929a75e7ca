import { type Axis, rangeOf, unwrap } from "../../predict/axes.ts";
import type { ColumnRequest } from "../../shared/frame.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { type ColumnArrays, formatTime, type Table } from "../../table/index.ts";

async function* readAll(tables: readonly Table[], requests: readonly ColumnRequest[]) {
  for (const table of tables) yield* table.read(requests);
}

/** Complete rows of some tables, in random order, so that the first few are a fair sample too. */
export class Sample {
  readonly #requests: readonly ColumnRequest[];
  readonly #rows: readonly Float64Array[];

  private constructor(requests: readonly ColumnRequest[], rows: readonly Float64Array[]) {
    this.#requests = requests;
    this.#rows = rows;
  }

  /** By reservoir sampling, so the tables may be of any size. Undefined if no row is complete. */
  static async of(
    tables: readonly Table[],
    requests: readonly ColumnRequest[],
    most: number,
  ): Promise<Sample | undefined> {
    const random = seededRandom(0);
    const kept: Float64Array[] = [];
    let seen = 0;
    for await (const { rows, values } of readAll(tables, requests)) {
      for (let start = 0, row = 0; row < rows; row++, start += requests.length) {
        const isKnown = ({ levels }: ColumnRequest, d: number) => values[start + d] >= (levels ? 0 : -Infinity);
        if (!requests.every(isKnown)) continue;
        const place = Math.floor(random() * ++seen);
        if (kept.length < most) kept.push(kept[place]);
        if (place < most) kept[place] = values.slice(start, start + requests.length);
      }
    }
    return kept.length > 0 ? new Sample(requests, kept) : undefined;
  }

  get size(): number {
    return this.#rows.length;
  }

  first(count: number): Sample {
    return new Sample(this.#requests, this.#rows.slice(0, count));
  }

  values(name: string): number[] {
    const column = this.#requests.findIndex((request) => request.name === name);
    return this.#rows.map((row) => row[column]);
  }

  along(axis: Axis): number[] {
    const values = this.values(axis.name);
    const middle = (axis.range[0] + axis.range[1]) / 2;
    return axis.kind === "longitude" ? values.map((value) => unwrap(value, middle)) : values;
  }

  /** As the table had them. */
  get columns(): ColumnArrays {
    const cells = ({ name, levels, time }: ColumnRequest) =>
      this.values(name).map((value) => (time ? formatTime(value) : (levels?.[value] ?? value)));
    return Object.fromEntries(this.#requests.map((request) => [request.name, cells(request)]));
  }
}

/**
 * The range that a figure shows. It reaches the test rows, and training rows know it better than the model does. So do
 * well-spread test rows, where the model's idea of it `isRough`.
 */
export function withShownRange(
  axis: Axis,
  { test, training }: Record<"test" | "training", Sample | undefined>,
  isRough: boolean,
): Axis {
  if (axis.levels) return axis;
  const [low, high] = rangeOf(test?.along(axis) ?? []);
  const isSpread = low <= axis.typical && axis.typical <= high && high - low > (axis.range[1] - axis.range[0]) / 2;
  const range = rangeOf([low, high, ...(training?.along(axis) ?? (isRough && isSpread ? [] : axis.range))]);
  return range[1] > range[0] ? { ...axis, range } : axis;
}
