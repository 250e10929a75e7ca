import type { calls, Given } from "./calls.ts";
import type { holding, http, job, member, nats, quorum, reading, run, site } from "./declarations.ts";

// scripts/option-types.mjs writes these out for the package, with each option's meaning as its comment.

export type { Columns, Rows } from "./declarations.ts";
export type { SitePolicyOptions } from "./site-policy.ts";

/** What to fit. Every value is in the data's own units. */
export type JobOptions = Given<typeof job, "target">;
/** What every long call takes. */
export type RunOptions = Given<typeof run>;

export type FitOptions = Given<typeof calls.fit, "target">;
export type CoordinatorOptions = Given<typeof calls.startCoordinator, "target">;
/** Nodes that listen, have `out`, and are given the job's options and `nodes`, need no coordinator. */
export type NodeOptions = Given<typeof calls.startNode>;
export type RelayOptions = Given<typeof calls.startRelay>;
export type MergeOptions = Given<typeof calls.merge>;
export type UpdateOptions = Given<typeof calls.update>;
export type LoadOptions = Given<typeof calls.loadModel>;
export type PredictOptions = Given<typeof calls.predict>;
export type EvaluateOptions = Given<typeof calls.evaluate>;
export type JointOptions = Given<typeof calls.joint>;
export type ReportOptions = Given<typeof calls.report>;
export type DisclosureOptions = Given<typeof calls.disclosure>;
export type ServeOptions = Given<typeof calls.serve>;
export type AuditOptions = Given<typeof calls.readAudit>;
export type InviteOptions = Given<typeof calls.invite>;
export type MembersOptions = Given<typeof calls.listMembers>;

/** The class of models belongs to the library, which fills it in. */
type With<Model, Options> = Omit<Options, "model"> & { readonly model?: Model | string };
export type SummarizeOptionsWith<Model> = With<Model, Given<typeof calls.summarize>>;
/** One member is given the job with its `bounds`, or a `model`. Any other is given the same, or takes it from its peers. */
export type StreamOptionsWith<Model> = With<Model, Given<typeof calls.startStream>>;

// The parts that the layers below the library read.

export type ReadingOptions = Given<typeof run & typeof reading>;
export type HoldingOptions = ReadingOptions & Given<typeof holding>;
export type SiteRows = HoldingOptions & Pick<UpdateOptions, "data">;
export type DataOptions = HoldingOptions & Pick<FitOptions, "data" | "splitBy">;
export type NodeRowsOptions = EvaluateOptions;
export type SampleOptions = Pick<PredictOptions, "samples" | "seed">;
export type SiteOptions = Given<typeof site>;
export type HttpOptions = Given<typeof http>;
export type NatsOptions = Given<typeof nats>;
export type NetworkOptions = Given<typeof run & typeof member & typeof nats>;
export type IdentityOptions = Pick<NetworkOptions, "invite" | "ca" | "tlsCert" | "tlsKey">;
export type QuorumOptions = Given<typeof quorum, "nodes">;
