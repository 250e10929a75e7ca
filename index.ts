export { readAudit } from "./library/audit.ts";
export { type RunningCoordinator, startCoordinator } from "./library/coordinator.ts";
export { fit } from "./library/fit.ts";
export { type Server, serve } from "./library/http.ts";
export {
  invite,
  listMembers,
  type Member,
  type Members,
  revokeMember,
  type Withdrawal,
  withdrawMember,
} from "./library/members.ts";
export { merge } from "./library/merge.ts";
export { loadModel, type Model } from "./library/model.ts";
export { startNode } from "./library/node.ts";
export { startRelay } from "./library/relay.ts";
export type { FitResult } from "./library/result.ts";
export type { StreamOptions } from "./library/stream.ts";
export { type RunningStream, type StreamResult, startStream } from "./library/stream.ts";
export { type SummarizeOptions, type Summary, summarize } from "./library/summary.ts";
export { update } from "./library/update.ts";
export type { Running } from "./member/session.ts";
export type { AuditReport } from "./node-agent/policy/audit-report.ts";
export type { GaussipEvent } from "./options/events.ts";
export type {
  AuditOptions,
  Columns,
  CoordinatorOptions,
  DisclosureOptions,
  EvaluateOptions,
  FitOptions,
  InviteOptions,
  JobOptions,
  JointOptions,
  LoadOptions,
  MembersOptions,
  MergeOptions,
  NodeOptions,
  PredictOptions,
  RelayOptions,
  ReportOptions,
  Rows,
  RunOptions,
  ServeOptions,
  SitePolicyOptions,
  UpdateOptions,
} from "./options/types.ts";
export type { Description } from "./predict/description.ts";
export type { Disclosure, JointPosterior, Predictions } from "./predict/types.ts";
export type { Choice } from "./shared/choice.ts";
export { type ErrorCode, GaussipError } from "./shared/errors.ts";
export type { Scores, Validation } from "./shared/scores.ts";
