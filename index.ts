export { type CoordinatorOptions, type RunningCoordinator, startCoordinator } from "./library/coordinator.ts";
export type { GaussipEvent, RunOptions } from "./library/events.ts";
export { type FitOptions, fit } from "./library/fit.ts";
export { type ServeOptions, type Server, serve } from "./library/http.ts";
export type { JointPosterior } from "./library/joint.ts";
export {
  type InviteOptions,
  invite,
  listMembers,
  type Member,
  type Members,
  type MembersOptions,
  revokeMember,
} from "./library/members.ts";
export { type MergeOptions, merge } from "./library/merge.ts";
export {
  type EvaluateOptions,
  type JointOptions,
  type LoadOptions,
  loadModel,
  type Model,
  type Predictions,
  type PredictOptions,
  type ReportOptions,
} from "./library/model.ts";
export { type NodeOptions, startNode } from "./library/node.ts";
export { type RelayOptions, startRelay } from "./library/relay.ts";
export type { FitResult } from "./library/result.ts";
export type { Columns, Rows } from "./library/rows.ts";
export { type RunningStream, type StreamResult, startStream } from "./library/stream/index.ts";
export type { StreamOptions } from "./library/stream/options.ts";
export { type SummarizeOptions, type Summary, summarize } from "./library/summary.ts";
export type { Description } from "./library/types/description.ts";
export type { JobOptions } from "./library/types/job-options.ts";
export type { Running } from "./library/types/running.ts";
export type { SitePolicyOptions } from "./library/types/site-policy.ts";
export { type UpdateOptions, update } from "./library/update.ts";
export { type ErrorCode, GaussipError } from "./shared/errors.ts";
export type { Scores } from "./shared/forecast/scores.ts";
