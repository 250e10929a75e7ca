// The types of options as the first release declared them, without their comments. Change nothing here.
import type { Readable } from "node:stream";
import type { GaussipEvent, Model } from "gaussip";

type NetworkPreset = "lan" | "wan" | "sensor";

type PointsOptions = Pick<ReadingOptions, "dateOrder" | "decimal" | "encoding">;

export interface CoordinatorOptions
  extends JobOptions,
    Partial<QuorumOptions>,
    Omit<NetworkOptions, "invite">,
    HttpOptions,
    PointsOptions {
  readonly shards?: string | readonly string[];
  readonly out?: string;
  readonly serve?: boolean;
}

export interface RunOptions {
  readonly onEvent?: (event: GaussipEvent) => void;
  readonly signal?: AbortSignal;
  readonly threads?: number;
}

export interface FitOptions extends JobOptions, HttpOptions, DataOptions {
  readonly state?: string;
  readonly out?: string;
}

export interface HttpOptions {
  readonly http?: number | string;
  readonly httpToken?: string;
  readonly httpTokenFile?: string;
  readonly maxBody?: number | string;
  readonly maxRows?: number;
}

export interface ServeOptions extends HttpOptions, NodeRowsOptions {}

export interface SampleOptions {
  readonly samples?: number;
  readonly seed?: number;
}

type Role = "node" | "electable" | "relay";

export interface MembersOptions {
  readonly state: string;
}

export interface InviteOptions {
  readonly state: string;
  readonly url: string;
  readonly role?: Role;
  readonly expires?: number | string;
}

export interface MergeOptions extends RunOptions {
  readonly out?: string;
}

export interface LoadOptions extends RunOptions, NatsOptions {}

export interface EvaluateOptions extends NodeRowsOptions {}

export interface PredictOptions extends NodeRowsOptions, SampleOptions {}

export interface JointOptions extends ReadingOptions {
  readonly latent?: number;
}

export interface ReportOptions extends NodeRowsOptions {
  readonly test?: Rows;
}

export interface NatsOptions extends NatsLogin {
  readonly job?: string;
}

export interface IdentityOptions {
  readonly invite?: string;
  readonly ca?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

export interface NetworkOptions extends RunOptions, IdentityOptions, NatsOptions {
  readonly listen?: string;
  readonly advertise?: string;
  readonly join?: string | readonly string[];
  readonly insecure?: boolean;
  readonly network?: NetworkPreset;
  readonly patience?: number | string;
  readonly startTimeout?: number | string;
  readonly lifetime?: number | string;
  readonly state?: string;
}

export interface QuorumOptions {
  readonly nodes: number;
  readonly minNodes?: number;
  readonly onLoss?: "stand-in" | "drop" | "wait" | "fail";
  readonly replicas?: number;
  readonly roundTimeout?: number | string;
}

export interface NodeOptions
  extends NetworkOptions,
    SiteOptions,
    Partial<JobOptions>,
    Partial<QuorumOptions>,
    HoldingOptions {
  readonly name?: string;
  readonly data?: Rows;
  readonly pool?: boolean;
  readonly root?: string;
  readonly out?: string;
}

export interface RelayOptions extends Omit<NetworkOptions, keyof NatsOptions> {
  readonly name?: string;
  readonly listen: string;
  readonly join?: string | readonly string[];
}

export type Columns = Readonly<Record<string, ArrayLike<number | string | boolean | Date | null | undefined>>>;

export type Rows = string | readonly string[] | Columns;

export interface ReadingOptions extends RunOptions, Omit<TableOptions, "onNotice"> {}

export interface HoldingOptions extends ReadingOptions {
  readonly memory?: number | string;
  readonly cacheDir?: string;
}

export interface SiteRows extends HoldingOptions {
  readonly data: Rows;
}

export interface DataOptions extends HoldingOptions {
  readonly data: string | Columns | readonly (string | Columns)[];
  readonly splitBy?: string;
}

type LiveOptions = Pick<NetworkOptions, "join" | "network" | "patience" | "insecure" | "invite" | "state" | "ca">;

export interface NodeRowsOptions extends Partial<DataOptions>, LiveOptions, NatsOptions {
  readonly neighbors?: number;
}

export interface SiteOptions {
  readonly policy?: string | SitePolicyOptions;
  readonly audit?: string;
}

export interface StreamOptions extends NetworkOptions, HttpOptions, SiteOptions, Partial<JobOptions>, ReadingOptions {
  readonly name?: string;
  readonly follow?: string | Readable;
  readonly model?: Model | string;
  readonly out?: string;
  readonly halfLife?: number | string;
  readonly time?: string;
  readonly publishEvery?: number | string;
  readonly minBatch?: number;
  readonly refresh?: number | string;
}

export interface SummarizeOptions extends Partial<JobOptions>, SiteRows, Pick<SiteOptions, "policy"> {
  readonly model?: Model | string;
  readonly state?: string;
  readonly out?: string;
}

export interface JobOptions {
  readonly target: string | readonly string[];
  readonly inputs?: readonly string[];
  readonly kernel?: string;
  readonly mean?: "zero" | "constant" | "linear";
  readonly noise?: number;
  readonly likelihood?:
    | "gaussian"
    | "student-t"
    | "heteroscedastic"
    | "bernoulli"
    | "ordinal"
    | "categorical"
    | "poisson"
    | "negative-binomial"
    | "gamma"
    | "beta";
  readonly noiseColumn?: string;
  readonly noisePerNode?: boolean;
  readonly exposure?: string;
  readonly transform?: "log";
  readonly geo?: readonly string[];
  readonly levels?: Readonly<Record<string, readonly string[]>>;
  readonly method?: "vfe" | "dtc" | "sor" | "fitc" | "pitc" | "pic" | "neighbors" | "bcm" | "rbcm" | "gpoe" | "bcme";
  readonly blockSize?: number;
  readonly neighbors?: number;
  readonly inducing?: number | string | Readonly<Record<string, ArrayLike<number | string>>>;
  readonly maxMessage?: number | string;
  readonly basis?: "inducing" | "spline" | "fourier" | "lattice" | "quadrature";
  readonly features?: number;
  readonly bounds?: string | Readonly<Record<string, string | readonly [number | string, number | string]>>;
  readonly margin?: number;
  readonly epsilon?: number;
  readonly delta?: number;
  readonly colluders?: number;
  readonly warmStart?: "local";
  readonly holdout?: number;
  readonly holdoutBy?: string;
  readonly steps?: number;
  readonly batchSize?: number;
  readonly fix?: readonly ("kernel" | "noise" | "inducing")[];
  readonly jitter?: number;
  readonly seed?: number;
  readonly secure?: boolean;
}

type PerColumn = number | Readonly<Record<string, number>>;

export interface SitePolicyOptions {
  readonly columns?: readonly string[];
  readonly minRows?: number;
  readonly minCellRows?: number;
  readonly minCohort?: number;
  readonly requireSecure?: boolean;
  readonly allowDrop?: boolean;
  readonly queries?: readonly string[];
  readonly kernels?: readonly string[];
  readonly methods?: readonly string[];
  readonly minLengthscale?: PerColumn;
  readonly maxLengthscale?: PerColumn;
  readonly minScale?: PerColumn;
  readonly maxScale?: PerColumn;
  readonly maxInducing?: number;
  readonly maxRounds?: number;
  readonly maxEpsilon?: number;
  readonly maxDelta?: number;
  readonly replicate?: boolean;
  readonly roster?: Readonly<Record<string, string>>;
}

export interface UpdateOptions extends SiteRows {
  readonly steps?: number;
  readonly out?: string;
}

export interface NatsLogin {
  readonly natsCreds?: string;
  readonly natsCa?: string;
  readonly natsCert?: string;
  readonly natsKey?: string;
}

export type DateOrder = "dmy" | "mdy" | "ymd";

export interface TableOptions {
  readonly missing?: readonly string[];
  readonly set?: Readonly<Record<string, string | number>>;
  readonly dateOrder?: DateOrder;
  readonly decimal?: "point" | "comma";
  readonly delimiter?: string;
  readonly encoding?: string;
  readonly headerLine?: number;
  readonly columnNames?: readonly string[];
  readonly sheet?: string;
  readonly onNotice?: (message: string) => void;
}
