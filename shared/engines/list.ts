// Each export is an engine. docs/contributing.md shows how to add one.
export { committee } from "./committee/index.ts";
export { features } from "./features/index.ts";
export { inducing } from "./inducing/index.ts";
export { variational } from "./variational/index.ts";
