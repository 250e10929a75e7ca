import { bernoulli } from "./bernoulli.ts";
import { beta } from "./beta.ts";
import { categorical } from "./categorical.ts";
import { gamma } from "./gamma.ts";
import { gaussian } from "./gaussian.ts";
import { heteroscedastic } from "./heteroscedastic.ts";
import type { LikelihoodFamily } from "./likelihood.ts";
import { negativeBinomial } from "./negative-binomial.ts";
import { ordinal } from "./ordinal.ts";
import { poisson } from "./poisson.ts";
import { studentT } from "./student-t.ts";

const table = {
  gaussian,
  bernoulli,
  poisson,
  "negative-binomial": negativeBinomial,
  "student-t": studentT,
  gamma,
  beta,
  ordinal,
  categorical,
  heteroscedastic,
} satisfies Record<string, LikelihoodFamily>;

export type LikelihoodName = keyof typeof table;
/** Every value of `--likelihood`. */
export const likelihoods: Record<LikelihoodName, LikelihoodFamily> = table;
export const likelihoodNames = Object.keys(table) as LikelihoodName[];
