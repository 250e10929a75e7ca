// The loss-threshold attack (Yeom et al., 2018): guess that a row was trained on if the model predicts it well.
import { sum } from "../../shared/numerics/vectors.ts";
import { formatCount } from "../../shared/text.ts";
import type { Membership } from "../types.ts";
import { note, ok, risk, type Verdict } from "./findings.ts";

/** On each side. Below this, the interval's normal approximation is of no use. */
export const fewestRows = 10;
/** From this AUC on, the attack is of some use. */
const usefulAuc = 0.6;

/** For each of the sorted values, the share of the sorted others that are below it, with ties counting half. */
function placements(values: Float64Array, others: Float64Array): Float64Array {
  let [below, notAbove] = [0, 0];
  return values.map((value) => {
    while (others[below] < value) below++;
    while (others[notAbove] <= value) notAbove++;
    return (below + notAbove) / (2 * others.length);
  });
}

function varianceOfMean(values: Float64Array): number {
  const mean = sum(values) / values.length;
  return sum(values.map((value) => (value - mean) ** 2)) / (values.length - 1) / values.length;
}

/** The area under the attack's ROC curve, with the interval of DeLong et al. (1988). */
export function attackByLoss(training: Float64Array, unseen: Float64Array): Pick<Membership, "auc" | "interval"> {
  const [members, others] = [training.toSorted(), unseen.toSorted()];
  const wins = placements(others, members);
  const auc = sum(wins) / wins.length;
  const margin = 1.959964 * Math.sqrt(varianceOfMean(wins) + varianceOfMean(placements(members, others)));
  return { auc, interval: [Math.max(0, auc - margin), Math.min(1, auc + margin)] };
}

export function judgeMembership({ auc, interval: [low, high], trainingRows, unseenRows }: Membership): Verdict {
  const measured =
    `Telling ${formatCount(trainingRows)} training rows from ${formatCount(unseenRows)} unseen ones by how well the model predicts them ` +
    `has an AUC of ${auc.toFixed(2)} (95% interval ${low.toFixed(2)} to ${high.toFixed(2)}), where 0.5 is guessing and 1 is certainty.`;
  const advice =
    "Fit a smaller or smoother model, or fit with --epsilon. Unseen rows of another kind raise the AUC too.";
  if (low > 0.5) {
    return auc >= usefulAuc
      ? risk(`${measured} Whoever has a person's row can make a good guess at whether it was used.`, advice)
      : note(`${measured} That is slightly better than guessing.`, advice);
  }
  if (high < 0.5) {
    return note(
      `${measured} The unseen rows are the easier ones, so this says little.`,
      "Give unseen rows of the same kind.",
    );
  }
  return high < usefulAuc
    ? ok(`${measured} This attack does little or no better than guessing.`)
    : note(
        `${measured} These rows are too few to settle it.`,
        unseenRows < trainingRows ? "Give --test more rows." : "Have the larger sites run this check too.",
      );
}
