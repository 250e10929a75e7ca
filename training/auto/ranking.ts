import type { Candidate, HeldOutScores } from "../../shared/choice.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import { leaves } from "../../shared/kernels/spec.ts";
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

/** Evidence, in nats a row, that a series' last stretch cannot outweigh, and other rows held out only if they speak clearly. */
const decisive = { amongAlike: 0.02, amongKinds: 0.25 };
export const isOfSeries = ({ holdout }: Split) => !!holdout && "after" in holdout;

/** By more than its penalty, and one nat more so that the earlier of two equals stays, unless this one is smaller. */
export function isLikelier(candidate: Candidate, other: Candidate): boolean {
  const rows = Math.min(candidate.rows ?? 0, other.rows ?? 0);
  const added = (candidate.penalty ?? 0) - (other.penalty ?? 0);
  return (
    rows * (evidenceOver(candidate, other) - worthwhile(candidate, other)) >
    added + (sizeOf(candidate) < sizeOf(other) ? 0 : 1)
  );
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
  const tolerated = chance * (evidenceOver(candidate, best) > decisive.amongKinds ? 2.5 : 1);
  return Math.min(gain, 1 - rmse / (before.rmse ?? 1)) > -tolerated;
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
  if (isOfSeries(split) && evidence > decisive.amongKinds) return Math.max(seen, 1 - Math.exp(-evidence));
  // Points that are learned can flatter a local model's evidence, so the rows held out must bear half of it out.
  const density = Math.min(...alike.map(({ scores }) => scores?.nlpd ?? Infinity)) - (local.scores?.nlpd ?? 0);
  const unseen = split.mixing * Math.max(0, Math.min(mostUnseenGain, evidence, 2 * density));
  return evidence > 0 ? seen + unseen : Math.min(0, seen);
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
