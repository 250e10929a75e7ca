import { inputError } from "../shared/errors.ts";
import type { Job } from "../shared/job/job.ts";
import { leavesOpen } from "../shared/job/option-schemas.ts";
import { columnKey } from "../table/index.ts";
import { declaredBounds } from "./bounds.ts";
import { checkTargetLevels } from "./draft-frame.ts";
import { checkGivenValues } from "./start-kernel.ts";

/** Text may be one column's name, or a list of them. */
export const keysIn = (names: unknown): string[] => [String(names), ...String(names).split(",")].map(columnKey);

/** What planning would refuse whatever the nodes hold, so that nobody waits for them in vain. */
export function checkBeforeAsking(job: Job): void {
  checkGivenValues(job);
  for (const name of Object.keys(job.levels ?? {})) {
    if (keysIn(job.target).includes(columnKey(name)) && !leavesOpen(job, "likelihood")) checkTargetLevels(job, name);
  }
  const bounded = declaredBounds(job).flatMap(({ name }) => keysIn(name));
  if (job.epsilon === undefined) return;
  const open = [...(job.inputs ?? []), job.target].find((name) => !bounded.includes(columnKey(name)));
  if (open !== undefined) throw inputError(`--epsilon clips rows to --bounds. Give them for "${open}" too.`);
}
