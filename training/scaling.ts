import type { Notify } from "../shared/engines/trainer.ts";
import { inputError } from "../shared/errors.ts";
import type { Nodes } from "../shared/federation.ts";
import { dimension, type Frame, type Input, placeInputs, type Target, trainingColumns } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { likelihoods } from "../shared/likelihoods/families.ts";
import { isNumerical } from "../shared/numerical.ts";
import { sum } from "../shared/numerics/vectors.ts";
import { splitReply } from "../shared/queries/layout.ts";
import { type MomentsQuery, moments } from "../shared/queries/moments.ts";
import { listMissing } from "../shared/text.ts";
import { declaredLevels } from "./draft-frame.ts";

interface Scaling {
  readonly frame: Frame;
  readonly rows: number;
}

/** One sum for the means, then one for the spreads about them, so that large offsets cost no digits. */
export async function gatherScaling(nodes: Nodes, draft: Frame, job: Job, notify: Notify): Promise<Scaling> {
  const rough = await measure(nodes, draft);
  const found = await measure(nodes, {
    ...draft,
    inputs: rough.inputs.map(unitScale),
    targets: rough.targets.map(unitScale),
  });

  const unmatched = found.inputs.find(({ kind, center }) => kind === "category" && sum(center) * found.rows < 0.5);
  if (unmatched && declaredLevels(job, unmatched.name)) {
    throw inputError(
      `No row of "${unmatched.name}" has a label that --levels gives it. Check their spelling and case, or mend the rows' with --recode.`,
    );
  }

  const constant = found.inputs.filter(({ scale }) => scale === 0).map(({ name }) => name);
  if (constant.length > 0) {
    const orRare = job.secure ? " It may have others, which are too rare at each site to count." : "";
    for (const name of constant)
      notify(`The column "${name}" has the same value in every row, so it is set aside.${orRare}`);
    // Rows that lacked only such a column now count again.
    return gatherScaling(
      nodes,
      { ...draft, inputs: draft.inputs.filter(({ name }) => !constant.includes(name)) },
      job,
      notify,
    );
  }

  if (found.missing) notify(`Rows with a missing value are left out: ${found.missing}.`);
  for (const input of found.inputs) {
    const others = input.kind === "category" ? Math.round(found.rows * (1 - sum(input.center))) : 0;
    if (others > 0)
      notify(
        `Rows with a label in "${input.name}" that --levels lacks count as one more level: ${others}. ` +
          "Each site that has them is told which they are, and can mend them with --recode.",
      );
  }
  if (found.hasTwoValues && job.likelihood === "gaussian") {
    notify(`"${draft.targets[0].name}" has only two values. For yes-or-no outcomes, give --likelihood bernoulli.`);
  }
  const frame = {
    ...draft,
    inputs: found.inputs,
    targets: found.targets.map((target) => ({ ...target, ...originAndUnit(target, job) })),
    ...(draft.aside && { aside: { ...draft.aside, mean: found.asideMean } }),
  };
  return { frame, rows: found.rows };
}

const unitScale = <Scaled extends Input | Target>(scaled: Scaled): Scaled => ({ ...scaled, scale: 1 });

/** Of the latent function. Behind a link it has no unit, and a zero mean must stay zero. */
function originAndUnit({ center, scale }: Target, job: Job) {
  if (likelihoods[job.likelihood].domain) return { center: 0, scale: 1 };
  if (job.mean === "zero") return { center: 0, scale: Math.hypot(center, scale) || 1 };
  return { center, scale: scale || 1e-3 * Math.abs(center) || 1 };
}

/** The means and spreads of all rows, about a frame of unit scales. A constant column gets the scale 0. */
async function measure(nodes: Nodes, about: Frame) {
  const query: MomentsQuery = { kind: "moments", frame: about };
  const { total } = await nodes.sum(query).catch((error: unknown) => {
    throw isNumerical(error)
      ? inputError("Some values are too large to add up. Rescale columns that pass 1e70.")
      : error;
  });
  const [[rows], missingCounts, sums, squares, [cubes, fourths], [asides]] = splitReply(
    moments.layout(query),
    total,
  ).segments;
  const missing = listMissing(
    trainingColumns(about).map(({ name }) => name),
    missingCounts,
  );
  if (rows === 0) {
    const fix = query.frame.holdout ? "Lower --holdout, or check the data files." : "Check the data files.";
    throw inputError(`There are no rows to fit. ${missing ? `Values are missing: ${missing}.` : fix}`);
  }

  const shifts = sums.map((value) => value / rows);
  const variances = shifts
    .map((shift, d) => squares[d] / rows - shift ** 2)
    .map((v, d) => (v > 1e-6 * shifts[d] ** 2 ? v : 0));
  const inputs = [...placeInputs(about).values()].map(({ offset, ...input }) => ({
    ...input,
    center: input.center.map((center, d) => center + shifts[offset + d]),
    scale: Math.sqrt(sum(variances.subarray(offset, offset + input.center.length))),
  }));
  const first = dimension(about);
  const targets = about.targets.map((target, q) => ({
    ...target,
    center: target.center + shifts[first + q],
    scale: Math.sqrt(variances[first + q]),
  }));
  // Kurtosis equals squared skewness plus one for two values, and exceeds it for more.
  const excess = fourths / rows / variances[first] ** 2 - (cubes / rows) ** 2 / variances[first] ** 3 - 1;
  return {
    rows,
    missing,
    inputs,
    targets,
    asideMean: asides / rows,
    hasTwoValues: rows >= 10 && Math.abs(excess) < 1e-6,
  };
}
