import { GaussipError, inputError } from "../../shared/errors.ts";
import type { Federation } from "../../shared/federation.ts";
import { type Frame, trainingColumns } from "../../shared/frame.ts";
import type { MeanKind } from "../../shared/mean.ts";
import { isNumerical } from "../../shared/numerical.ts";
import { splitReply } from "../../shared/queries/layout.ts";
import { type MomentsQuery, moments } from "../../shared/queries/moments.ts";
import type { Columns } from "./columns.ts";
import type { Notify } from "./events.ts";

export interface Scaling {
  readonly frame: Frame;
  readonly rows: number;
}

/** One sum for the means, then one for the spreads about them, so that large offsets cost no digits. */
export async function gatherScaling(
  federation: Pick<Federation, "sum">,
  columns: Columns,
  mean: MeanKind,
  notify: Notify,
): Promise<Scaling> {
  const unscaled: Frame = {
    inputs: columns.inputs.map(({ name, kind }) => ({
      name,
      kind: kind === "time" ? kind : "number",
      center: [0],
      scale: 1,
    })),
    target: { name: columns.target.name, center: 0, scale: 1 },
  };
  const rough = await measure(federation, unscaled);
  const { frame, rows, missing, isConstant } = await measure(federation, rough.frame);

  const varying = columns.inputs.filter((_, i) => !isConstant[i]);
  if (varying.length < columns.inputs.length) {
    for (const { name } of columns.inputs.filter((_, i) => isConstant[i])) {
      notify(`The column "${name}" has the same value in every row, so it is set aside.`);
    }
    // Rows that lacked only such a column now count again.
    return gatherScaling(federation, { ...columns, inputs: varying }, mean, notify);
  }
  if (missing) notify(`Rows with a missing value are left out: ${missing}.`);
  const { center, scale } = frame.target;
  const spread = isConstant[columns.inputs.length] ? 0 : scale;
  const target =
    mean === "zero"
      ? { center: 0, scale: Math.hypot(center, spread) || 1 }
      : { center, scale: spread || 1e-3 * Math.abs(center) || 1 };
  return { frame: { ...frame, target: { ...frame.target, ...target } }, rows };
}

async function measure(federation: Pick<Federation, "sum">, about: Frame) {
  const query: MomentsQuery = { kind: "moments", frame: about };
  const { total } = await federation.sum(query).catch((error: unknown) => {
    if (!isNumerical(error)) throw error;
    throw new GaussipError("input", "Some values are too large to square. Rescale columns that pass 1e150.");
  });
  const [[rows], missingCounts, sums, squares] = splitReply(moments.layout(query), total).segments;
  const missing = trainingColumns(about)
    .flatMap(({ name }, column) => (missingCounts[column] > 0 ? `${missingCounts[column]} in "${name}"` : []))
    .join(", ");
  if (rows === 0) {
    throw inputError(
      `There are no rows to fit. ${missing ? `Values are missing: ${missing}.` : "Check the data files."}`,
    );
  }

  const shifts = Array.from(sums, (sum) => sum / rows);
  const variances = shifts.map((shift, d) => squares[d] / rows - shift ** 2);
  const isConstant = variances.map((variance, d) => variance <= 1e-6 * shifts[d] ** 2);
  const scale = (d: number) => (isConstant[d] ? 1 : Math.sqrt(variances[d]));
  const last = shifts.length - 1;
  const frame: Frame = {
    inputs: about.inputs.map((input, d) => ({ ...input, center: [input.center[0] + shifts[d]], scale: scale(d) })),
    target: { ...about.target, center: about.target.center + shifts[last], scale: scale(last) },
  };
  return { frame, rows, missing, isConstant };
}
