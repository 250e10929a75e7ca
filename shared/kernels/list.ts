// Each export is a name that a kernel expression may use. docs/contributing.md shows how to add one.
export { constant } from "./constant.ts";
export { matern12, matern32, matern52, rbf, rq } from "./decaying.ts";
export { linear } from "./linear.ts";
export { periodic } from "./periodic.ts";
