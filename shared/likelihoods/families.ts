import { gaussian } from "./gaussian.ts";
import type { LikelihoodFamily } from "./likelihood.ts";

const table = { gaussian } satisfies Record<string, LikelihoodFamily>;

export type LikelihoodName = keyof typeof table;
/** Every value of `--likelihood`. */
export const likelihoods: Record<LikelihoodName, LikelihoodFamily> = table;
export const likelihoodNames = Object.keys(table) as LikelihoodName[];
