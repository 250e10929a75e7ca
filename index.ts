export type { GaussipEvent, RunOptions } from "./library/events.ts";
export { type FitOptions, fit } from "./library/fit.ts";
export { loadModel, type Model, type Predictions, type PredictOptions } from "./library/model.ts";
export type { Scores } from "./library/prediction.ts";
export type { FitReport, FitResult } from "./library/result.ts";
export type { Description } from "./shared/description.ts";
export { type ErrorCode, GaussipError } from "./shared/errors.ts";
export type { JobOptions } from "./shared/job.ts";
