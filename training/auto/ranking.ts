import type { Candidate, HeldOutScores } from "../../shared/choice.ts";
import { t95 } from "../../shared/estimates.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import { leaves } from "../../shared/kernels/spec.ts";
import { normalCdf, z95 } from "../../shared/likelihoods/special.ts";
import { defaultPointCount } from "../../shared/limits.ts";
import type { Split } from "./split.ts";

/**
 * One number for how well the rows held out were predicted. The CRPS is a proper score in the data's own units, and
 * the RMSE beside it keeps a model from winning by its intervals while its means get worse.
 */
const lossOf = ({ rmse, crps, nlpd = Infinity }: HeldOutScores): number =>
  rmse && crps ? Math.sqrt(rmse * crps) : nlpd;

/** The share of the other's loss that a candidate saves, if both were scored. */
export const gainOver = (candidate: Candidate, other: Candidate): number | undefined =>
  candidate.scores && other.scores && 1 - lossOf(candidate.scores) / lossOf(other.scores);

/** About the standard error of such a gain, between models that are much alike. */
export const chanceGain = ({ effectiveRows }: Split): number => 0.5 / Math.sqrt(effectiveRows);

/** In nats a row. */
export const evidenceOver = (candidate: Candidate, other: Candidate): number =>
  (candidate.evidence ?? -Infinity) - (other.evidence ?? -Infinity);

const termsIn = ({ options: { kernel = "constant" } }: Candidate) => leaves(parseKernel(String(kernel))).length;
const sizeOf = ({ options: { inducing = defaultPointCount, neighbors = 1 } }: Candidate) =>
  Number(inducing) * Number(neighbors);

/** The evidence, in nats a row, that repays a model's longer time. */
function worthwhile(candidate: Candidate, other: Candidate): number {
  if (candidate.needsRows && sizeOf(candidate) > sizeOf(other)) return 5e-3;
  return termsIn(candidate) > termsIn(other) || sizeOf(candidate) > sizeOf(other) ? 5e-4 : 0;
}

const kindOf = ({ options: { likelihood = "gaussian", transform } }: Candidate) => `${likelihood} ${transform}`;

/** A series' last stretch is one draw of its trend, and cannot outweigh this much evidence, in nats a row. */
const decisive = { amongAlike: 0.02, forRows: 0.25 };
const isOfSeries = ({ holdout }: Split) => !!holdout && "after" in holdout;

/** By more than its penalty, and one nat more so that the earlier of two equals stays. */
export function isLikelier(candidate: Candidate, other: Candidate): boolean {
  const rows = Math.min(candidate.rows ?? 0, other.rows ?? 0);
  const added = (candidate.penalty ?? 0) - (other.penalty ?? 0);
  return rows * (evidenceOver(candidate, other) - worthwhile(candidate, other)) > 1 + added;
}

/**
 * Evidence draws on all the training rows, and so tells close models apart better than a few held out can. Those must
 * not speak against it, and overrule it if they speak clearly.
 */
export function isBetter(candidate: Candidate, best: Candidate, split: Split): boolean {
  const [gain, chance] = [gainOver(candidate, best), chanceGain(split)];
  const isDecided =
    isOfSeries(split) &&
    kindOf(candidate) === kindOf(best) &&
    Math.abs(evidenceOver(candidate, best)) > decisive.amongAlike;
  if (gain === undefined || isDecided) return isLikelier(candidate, best);
  const [{ rmse = 1, nlpd = 0 } = {}, before = {}] = [candidate.scores, best.scores];
  // A density that is far worse has intervals that are far off.
  const isSound = nlpd < (before.nlpd ?? 0) + 0.05;
  if (candidate.sample !== best.sample) return gain > 0 && isSound;
  if (!isLikelier(candidate, best)) return gain > 2 * chance && isSound;
  return Math.min(gain, 1 - rmse / (before.rmse ?? 1)) > -chance;
}

/** Whether a yet larger size is worth a try. */
export const hasGrownWell = (grown: Candidate, before: Candidate): boolean =>
  (gainOver(grown, before) ?? 0) > 0.005 || evidenceOver(grown, before) > 0.01;

/** No more is taken on trust. */
const mostUnseenGain = 0.15;

/**
 * The share of the loss that a model with the rows saves over one without, if both were scored.
 *
 * A row held out is scored with its own node's rows alone, since its inputs may not leave. Where the nodes' rows are
 * mixed, the other nodes' will help about as much again, and the evidence over a like global model says how much that is.
 * With no such evidence, a better score is chance.
 */
export function gainFromRows(
  local: Candidate,
  standalone: Candidate,
  tried: readonly Candidate[],
  split: Split,
): number | undefined {
  const seen = gainOver(local, standalone);
  const alike = tried.filter((each) => !each.needsRows && kindOf(each) === kindOf(local));
  if (seen === undefined || alike.length === 0) return seen;
  const evidence = Math.min(...alike.map((each) => evidenceOver(local, each)));
  if (isOfSeries(split) && evidence > decisive.forRows) return Math.max(seen, 1 - Math.exp(-evidence));
  // Points that are learned can flatter a local model's evidence, so the rows held out must bear half of it out.
  const density = Math.min(...alike.map(({ scores }) => scores?.nlpd ?? Infinity)) - (local.scores?.nlpd ?? 0);
  const unseen = split.mixing * Math.max(0, Math.min(mostUnseenGain, evidence, 2 * density));
  return evidence > 0 ? seen + unseen : Math.min(0, seen);
}

/**
 * The factor on the standard deviations that brings the coverage of the rows held out to 95%, if errors are normal. It is
 * 1 where chance explains the miss. A series' last stretch holds some ten independent errors at best, and the trend was chosen by them.
 * So it can only widen the intervals, and by no less than Student's distribution for that many would.
 */
export function intervalScaleFor({ scores }: Candidate, split: Split): number {
  const { effectiveRows, heldRows } = split;
  const coverage = scores?.coverage95;
  if (coverage === undefined) return 1;
  const error = 2 * Math.sqrt((0.95 * 0.05) / effectiveRows);
  const miss = coverage - 0.95;
  const credible = Math.min(0.95 + miss * Math.max(0, 1 - (error / miss) ** 2 || 0), 1 - 1 / heldRows);
  let [narrowest, widest] = [isOfSeries(split) ? t95(9) / z95 : 0.5, 4];
  while (widest - narrowest > 1e-3) {
    const scale = (narrowest + widest) / 2;
    if (2 * normalCdf(z95 / scale) - 1 > credible) narrowest = scale;
    else widest = scale;
  }
  return Number(narrowest.toFixed(2));
}

/** Whether the inputs tell anything of the target. Another likelihood may suit noise better, and so proves nothing. */
export function beatsBaseline(baseline: Candidate, tried: readonly Candidate[], split: Split): boolean {
  const errorOf = ({ scores }: Candidate) => scores?.rmse ?? scores?.nlpd;
  return tried.some((each) => {
    const [error, before] = [errorOf(each), errorOf(baseline)];
    const gain = error && before ? 1 - error / before : undefined;
    const isLikely = kindOf(each) === kindOf(baseline) && isLikelier(each, baseline);
    if (isOfSeries(split) && isLikely) return true;
    return gain === undefined ? isLikely && !split.holdout : gain > (isLikely ? 0 : 2 * chanceGain(split));
  });
}
