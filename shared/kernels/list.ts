// Each export is a name that a kernel expression may use. docs/contributing.md shows how to add one.
export { linear } from "./linear.ts";
export { periodic } from "./periodic.ts";
export { constant, matern12, matern32, matern52, rbf, rq } from "./stationary.ts";
