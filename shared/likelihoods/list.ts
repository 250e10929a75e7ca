// Each export is a value of --likelihood. docs/contributing.md shows how to add one.
export { bernoulli } from "./bernoulli.ts";
export { beta } from "./beta.ts";
export { categorical } from "./categorical.ts";
export { gamma } from "./gamma.ts";
export { gaussian } from "./gaussian.ts";
export { heteroscedastic } from "./heteroscedastic.ts";
export { negativeBinomial as "negative-binomial" } from "./negative-binomial.ts";
export { ordinal } from "./ordinal.ts";
export { poisson } from "./poisson.ts";
export { studentT as "student-t" } from "./student-t.ts";
