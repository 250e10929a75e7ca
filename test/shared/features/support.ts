import { encodeInputs } from "../../../shared/encoding.ts";
import { Forecast } from "../../../shared/forecast.ts";
import { inputColumns } from "../../../shared/frame.ts";
import { indices } from "../../../shared/numerics/vectors.ts";
import { range } from "../../support/data.ts";
import { prepare } from "../../support/inline.ts";

/** The rows for which the reference values hold. */
export const reference = (() => {
  const x = range(50).map((n) => (n + 0.5) / 50);
  return { x, y: x.map((value) => Math.sin(6 * value) + 0.3 * Math.cos(37 * value)) };
})();

/** Deals the rows out in turn. */
export const deal = (columns, count) =>
  range(count).map((shard) =>
    Object.fromEntries(
      Object.entries(columns).map(([name, values]) => [name, values.filter((_, i) => i % count === shard)]),
    ),
  );

/** The one round, and then the start and its evaluator. */
export async function afterRound(shards, options) {
  const { spec, evaluator } = await prepare(shards, options);
  return { spec, evaluator, summary: (await evaluator.evaluate(spec)).summary };
}

export function latentOf({ spec, summary }, columns) {
  const names = inputColumns(spec.frame).map(({ name }) => name);
  const rows = range(columns[names[0]].length);
  const values = Float64Array.from(rows.flatMap((i) => names.map((name) => columns[name][i])));
  const x = encodeInputs(spec.frame, { values, width: names.length }, indices(0, rows.length));
  return Forecast.ofEachTarget(spec, summary)[0].latents(x)[0];
}
