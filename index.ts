export type { GaussipEvent, RunOptions } from "./io/events.ts";
export type { JointPosterior } from "./io/joint.ts";
export type { Columns, Rows } from "./io/rows.ts";
export { type CoordinatorOptions, type RunningCoordinator, startCoordinator } from "./library/coordinator.ts";
export { type FitOptions, fit } from "./library/fit.ts";
export { type ServeOptions, type Server, serve } from "./library/http.ts";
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
export { type RunningStream, type StreamResult, startStream } from "./library/stream.ts";
export { type SummarizeOptions, type Summary, summarize } from "./library/summary.ts";
export { type UpdateOptions, update } from "./library/update.ts";
export type { Running } from "./member/running.ts";
export type { StreamOptions } from "./member/stream/options.ts";
export type { JobOptions } from "./options/job-options.ts";
export type { SitePolicyOptions } from "./options/site-policy.ts";
export type { Description } from "./predict/description.ts";
export { type ErrorCode, GaussipError } from "./shared/errors.ts";
export type { Scores } from "./shared/scores.ts";
