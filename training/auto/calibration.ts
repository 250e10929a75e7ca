import type { Candidate } from "../../shared/choice.ts";
import type { Reason } from "../../shared/engines/engine.ts";
import { t95 } from "../../shared/estimates.ts";
import { allHave } from "../../shared/federation.ts";
import { conflictIn } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { normalCdf, z95 } from "../../shared/likelihoods/special.ts";
import { formatPercent } from "../../shared/text.ts";
import type { Setting } from "./candidate.ts";
import { isOfSeries } from "./ranking.ts";
import type { Split } from "./split.ts";

/**
 * The factor on the standard deviations that brings the coverage of the rows held out to 95%, if errors are normal. It is
 * 1 where chance explains the miss. A series' last stretch holds some ten independent errors at best, and the trend was chosen by them.
 * So it can only widen the intervals, by no less than Student's distribution for that many would, and by half at most.
 */
export function intervalScaleFor({ scores }: Candidate, split: Split): number {
  const { effectiveRows, heldRows } = split;
  const coverage = scores?.coverage95;
  if (coverage === undefined) return 1;
  const error = 2 * Math.sqrt((0.95 * 0.05) / effectiveRows);
  const miss = coverage - 0.95;
  const credible = Math.min(0.95 + miss * Math.max(0, 1 - (error / miss) ** 2 || 0), 1 - 1 / heldRows);
  let [narrowest, widest] = isOfSeries(split) ? [t95(9) / z95, 1.5] : [0.5, 4];
  while (widest - narrowest > 1e-3) {
    const scale = (narrowest + widest) / 2;
    if (2 * normalCdf(z95 / scale) - 1 > credible) narrowest = scale;
    else widest = scale;
  }
  return Number(narrowest.toFixed(2));
}

/** Why this job's intervals cannot be scaled, if they cannot. */
function obstacleTo({ job: given, facts }: Setting, job: Job): Reason {
  if (given.steps === 0 || given.fix.includes("kernel") || given.fix.includes("noise"))
    return "that would change values that the job keeps fixed";
  if (!allHave(facts.shards, "extra calibration")) return "a node runs an earlier release of gaussip";
  return (
    conflictIn({ ...job, intervalScale: 1 }) && "that takes inducing points and Gaussian noise that is all learned"
  );
}

/** The candidate's job with the scale that the user gave, or else the one that its scores call for. */
export function calibrated(setting: Setting, job: Job, candidate: Candidate): Job {
  const { intervalScale } = setting.job;
  if (intervalScale !== undefined) return { ...job, intervalScale };
  if (!candidate.scores || obstacleTo(setting, job)) return job;
  return { ...job, intervalScale: intervalScaleFor(candidate, setting.split) };
}

/** What the user should know of the intervals of the job that was fitted last. */
export function remarkOnIntervals(setting: Setting, candidate: Candidate, job: Job): Reason {
  const coverage = candidate.scores?.coverage95;
  if (coverage === undefined || setting.job.intervalScale !== undefined) return undefined;
  const [wanted, { intervalScale }] = [intervalScaleFor(candidate, setting.split), job];
  const covered = `The winner's 95% intervals covered ${formatPercent(coverage)} of the rows held out`;
  if (intervalScale === undefined) {
    const isNarrow = wanted > 1 && coverage < 0.95;
    return isNarrow && `${covered}. They are not widened, since ${obstacleTo(setting, job) || "the budget ran out"}.`;
  }
  if (2 * normalCdf(z95 / intervalScale) - 1 > coverage + 0.15)
    return `${covered}. They are widened, but may well be too narrow still.`;
  return (
    isOfSeries(setting.split) &&
    "The intervals are widened for forecasts, and so are wider than they need be within the series."
  );
}
