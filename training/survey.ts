import type { OneRound } from "../shared/engines/engine.ts";
import type { Notify, Scales, Survey } from "../shared/engines/trainer.ts";
import { inputError } from "../shared/errors.ts";
import type { Federation, ShardInfo } from "../shared/federation.ts";
import type { Frame, Input } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import type { Query } from "../shared/queries/kind.ts";
import { boundOf, declaredBounds, declaredFrame, unbounded, withDeclaredKinds } from "./bounds.ts";
import { chooseColumns } from "./columns.ts";
import { draftFrame } from "./draft-frame.ts";
import { gatherScaling } from "./scaling.ts";
import { startKernel } from "./start-kernel.ts";
import { adviceToGivePeriods, gatherPeriods, type StartingPeriods, seeksPeriods } from "./start-periods.ts";

/** `inputs`: the job's own, if some were set aside and so are not in the frame. */
export function scalesOf(
  job: Job,
  frame: Frame,
  inputs: readonly Input[] = frame.inputs,
  periods?: StartingPeriods,
): Scales {
  const bounds = declaredBounds(job);
  return {
    frame,
    rangeOf: (column) => boundOf(bounds, column)?.range,
    kernelAt: (shrink, limits) => startKernel({ expression: job.kernel, inputs, frame, shrink, limits, periods }),
  };
}

/** What one fit holds out, where that is not as the job says: one of its folds, or nothing after all. */
export type Held = Pick<Frame, "holdout">;

const columnsAt = (job: Job, shards: readonly ShardInfo[], notify: Notify, held?: Held) => ({
  ...chooseColumns(job, withDeclaredKinds(shards, declaredBounds(job)), notify),
  ...(held && { held }),
});

export async function survey(job: Job, nodes: Federation, notify: Notify, held?: Held): Promise<Survey> {
  const shards = await nodes.shards();
  const draft = await draftFrame(job, columnsAt(job, shards, notify, held), nodes, notify);
  const { frame, rows } = await gatherScaling(nodes, draft, job, notify);
  // A mistake in the kernel shows here, and need not wait for the engine's own sums.
  const { kernel } = scalesOf(job, frame, draft.inputs).kernelAt(1);
  const periods = await gatherPeriods(job, kernel, { frame, rows, shards }, nodes, notify);
  return { ...scalesOf(job, frame, draft.inputs, periods), rows, shards };
}

/** The scales that the job's bounds give, or else what the bounds lack, as a sentence. */
export function declaredScales(job: Job, shards: readonly ShardInfo[], notify: Notify, held?: Held): Scales | string {
  const [bounds, columns] = [declaredBounds(job), columnsAt(job, shards, notify, held)];
  const open = unbounded(columns, bounds);
  if (open.length === 0 && !job.geo && !job.levels) {
    if (seeksPeriods(job)) notify(adviceToGivePeriods("--bounds take the place of the first sums"));
    return scalesOf(job, declaredFrame(job, columns, bounds));
  }
  const lack =
    open.length > 0
      ? `Give them for ${open.map((name) => `"${name}"`).join(", ")} too, or choose --inputs.`
      : "Those are for numbers alone.";
  if (job.epsilon !== undefined) throw inputError(`--epsilon clips rows to --bounds. ${lack}`);
  return lack;
}

/** What a one-round job asks of a site that has no network, and so no sums to scale by. */
export function queryWithoutNetwork(job: Job, oneRound: OneRound, shards: readonly ShardInfo[], notify: Notify): Query {
  const scales = declaredScales(job, shards, notify);
  if (typeof scales === "string") throw inputError(`Without a network the scaling comes from --bounds. ${scales}`);
  return oneRound.query(job, scales);
}
