import type { LikelihoodFamily } from "./likelihood.ts";
import * as list from "./list.ts";

export type LikelihoodName = keyof typeof list;
export const likelihoods: Record<LikelihoodName, LikelihoodFamily> = { ...list };
export const likelihoodNames = Object.keys(likelihoods).sort() as LikelihoodName[];

/** Those with some trait, as a message offers them: "a, b or c". */
export const likelihoodsThat = (hasTrait: (family: LikelihoodFamily) => unknown): string =>
  likelihoodNames
    .filter((name) => hasTrait(likelihoods[name]))
    .join(", ")
    .replace(/, (?=[^,]*$)/, " or ");
