import type { Readable } from "node:stream";
import type { NatsLogin } from "../protocol/nats/address.ts";
import type { NetworkPreset } from "../protocol/tuning.ts";
import type { TableOptions } from "../table/types.ts";
import type { GaussipEvent } from "./events.ts";
import type { JobOptions } from "./job-options.ts";
import type { SitePolicyOptions } from "./site-policy.ts";

/** What every long call takes. */
export interface RunOptions {
  readonly onEvent?: (event: GaussipEvent) => void;
  /** Aborting rejects the call with the signal's reason. */
  readonly signal?: AbortSignal;
  /** How many threads compute. Default: all cores, or as many as the memory allows. */
  readonly threads?: number;
}

export interface SampleOptions {
  /** Adds this many joint draws from the posterior, without noise, as the columns `sample_1` and so on. */
  readonly samples?: number;
  /** The same seed and rows give the same draws. Default: 0. */
  readonly seed?: number;
}

/** `join` asks live nodes, by way of a coordinator that serves. */
type LiveOptions = Pick<NetworkOptions, "join" | "network" | "patience" | "insecure" | "invite" | "state" | "ca">;

/** Where the training rows are, for a prediction that uses them. `data` may be all the shards, or one site's own. */
export interface SharpeningOptions extends Partial<DataOptions>, LiveOptions, NatsOptions {
  /** How many rows of each node a point is conditioned on. Default: four times as many as in training, or 60. */
  readonly neighbors?: number;
}

/** Arrays of one length, by name: numbers, strings, booleans or dates, with null or NaN where a value is missing. */
export type Columns = Readonly<Record<string, ArrayLike<number | string | boolean | Date | null | undefined>>>;

/** Files, folders or globs read as one table, or columns by name. */
export type Rows = string | readonly string[] | Columns;

/** What a file cannot say for itself. */
export interface ReadingOptions extends RunOptions, Omit<TableOptions, "onNotice"> {}

/** For a call that holds on to training rows. */
export interface HoldingOptions extends ReadingOptions {
  /** What the process should stay within: bytes, or a size such as "1GB". Default: the machine's or the container's. */
  readonly memory?: number | string;
  /** Where rows go that do not fit. Default: a temporary folder. */
  readonly cacheDir?: string;
}

export interface SiteRows extends HoldingOptions {
  /** Together they form one site. */
  readonly data: Rows;
}

/** Rows in this process that act as nodes. */
export interface DataOptions extends HoldingOptions {
  /** Files, folders, globs, or columns by name. Each file, and each set of columns, acts as one node. */
  readonly data: string | Columns | readonly (string | Columns)[];
  /** Makes one node of each value of this column instead. The column is then no input unless named. */
  readonly splitBy?: string;
}

/** What a site decides for itself, whatever the coordinator asks. */
export interface SiteOptions {
  /** The site's rules, or a YAML or JSON file of them. */
  readonly policy?: string | SitePolicyOptions;
  /** A file that gets a JSON line for all that leaves the site. */
  readonly audit?: string;
}

/** For addresses that begin with `nats://` or `tls://`. docs/nats.md has the logins. */
export interface NatsOptions extends NatsLogin {
  /** Keeps this fit apart from the others on the same servers. Default: what follows the address's slash, or `default`. */
  readonly job?: string;
}

/** How a member proves who it is, and whom it believes. docs/enrollment.md has the steps. */
export interface IdentityOptions {
  /** The token from `invite`, or a file that holds it. It is needed once: `state` then holds the identity. */
  readonly invite?: string;
  /** A PEM file of the CAs to trust, in place of Node's, for a proxy or a certificate that is not a member's own. */
  readonly ca?: string;
  /** PEM files of a TLS certificate to show when listening, in place of the member's own, and of its key. */
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

/** How any member takes part in the network. */
export interface NetworkOptions extends RunOptions, IdentityOptions, NatsOptions {
  /** Where to accept peers, such as `ws://127.0.0.1:7400`, or `wss://…` for invited members only. Port 0 picks a free one. Or NATS servers. */
  readonly listen?: string;
  /** The address that others should dial, where it is not the one listened on. */
  readonly advertise?: string;
  /** Any members' addresses. They are tried until one is up. */
  readonly join?: string | readonly string[];
  /** Allows listening beyond loopback, without encryption or authentication. */
  readonly insecure?: boolean;
  /** Sets the timeouts and the rate of copying. Give every member the same. Default: `lan`. */
  readonly network?: NetworkPreset;
  /** How long to wait for a lost quorum or coordinator: seconds, or a duration such as "10min". Default: the preset's. */
  readonly patience?: number | string;
  /** How long to wait for the fit to begin. Default: no limit. */
  readonly startTimeout?: number | string;
  /** How long this machine is expected to last. The longer, the sooner it is elected. Default: "365d". */
  readonly lifetime?: number | string;
  /** A folder for checkpoints, summaries, votes and keys, from which the same call resumes. */
  readonly state?: string;
}

/** Whom a fit waits for, and what it does about a loss. */
export interface QuorumOptions {
  /** How many nodes to wait for before training. */
  readonly nodes: number;
  /** The fewest live nodes with which training goes on. Default: a majority of `nodes`. */
  readonly minNodes?: number;
  /** Default: `stand-in`, and `wait` in a secure job. */
  readonly onLoss?: "stand-in" | "drop" | "wait" | "fail";
  /** How many peers copy each node's latest summary. Default: 2, and none in a secure job. */
  readonly replicas?: number;
  /** How long a live node may take over one round. Default: "1h". */
  readonly roundTimeout?: number | string;
}

/** One member is given the job with its `bounds`, or a `model`. Any other is given the same, or takes it from its peers. */
export interface StreamOptionsWith<Model>
  extends NetworkOptions,
    HttpOptions,
    SiteOptions,
    Partial<JobOptions>,
    ReadingOptions {
  /** Unique in the cluster. Without a name and without `follow`, this member is the coordinator. */
  readonly name?: string;
  /** A file that grows, "-" for standard input, a stream of bytes, or `nats://HOST:PORT/SUBJECT`. */
  readonly follow?: string | Readable;
  /** A trained model or its file, whose basis and values are used in place of a job. Its rows are not. */
  readonly model?: Model | string;
  /** Where to keep the current model. */
  readonly out?: string;
  /** The age at which a reading counts half: a duration such as "6h", or a number in seconds or in the units of `time`. */
  readonly halfLife?: number | string;
  /**
   * The input that dates each reading, which then needs no bounds. Default: the one that holds dates, and without one
   * the time of arrival.
   */
  readonly time?: string;
  /** The least time between two publications: seconds, or a duration such as "5min". Default: the network's period. */
  readonly publishEvery?: number | string;
  /** The fewest new readings in a publication. Two in a row reveal a small batch between them. Default: 1. */
  readonly minBatch?: number;
  /** How often the values are learned anew: seconds or a duration. 0 leaves that to other members. Default: 60. */
  readonly refresh?: number | string;
}

/** They settle how a file of inducing points is read. */
type PointsOptions = Pick<ReadingOptions, "dateOrder" | "decimal" | "encoding">;

export interface CoordinatorOptions
  extends JobOptions,
    Partial<QuorumOptions>,
    Omit<NetworkOptions, "invite">,
    HttpOptions,
    PointsOptions {
  /** Files, folders or globs on shared storage, each leased to a worker. `nodes` may then be left out. */
  readonly shards?: string | readonly string[];
  /** Where to write the model. If the signal aborts, the model of the last step is written there. */
  readonly out?: string;
  /** After training, keeps the nodes up for predictions from their rows. It then finishes when the signal aborts. */
  readonly serve?: boolean;
}

export interface FitOptions extends JobOptions, HttpOptions, DataOptions {
  /** With `epsilon`: a folder that keeps each node's budget, and each release so that the same call repeats it. */
  readonly state?: string;
  /** Where to write the model. */
  readonly out?: string;
}

export interface HttpOptions {
  /** Where to serve: a port on loopback, or "HOST:PORT". Port 0 picks a free one. */
  readonly http?: number | string;
  /** What clients must send. It is required beyond loopback. Default: the variable GAUSSIP_HTTP_TOKEN. */
  readonly httpToken?: string;
  /** A file that holds the token. */
  readonly httpTokenFile?: string;
  /** The largest request: bytes, or a size such as "10MB", the default. */
  readonly maxBody?: number | string;
  /** The most rows in a request. Default: 100,000. */
  readonly maxRows?: number;
}

export interface ServeOptions extends HttpOptions, SharpeningOptions {}

export interface MembersOptions {
  /** The coordinator's state folder or, for `listMembers`, a site's own. */
  readonly state: string;
}

export interface InviteOptions {
  /** The coordinator's state folder. The federation's key is made there on first use. */
  readonly state: string;
  /** Where the site will find the coordinator, such as `wss://gp.example.org:7400`. */
  readonly url: string;
  /** Default: `node`, which can neither lead nor relay, and so never sees another site's answers. */
  readonly role?: "node" | "electable" | "relay";
  /** How long the token may wait to be used: seconds, or a duration such as "7d", the default. */
  readonly expires?: number | string;
}

export interface MergeOptions extends RunOptions {
  /** Where to write the model. */
  readonly out?: string;
}

export interface LoadOptions extends RunOptions, NatsOptions {}

export interface EvaluateOptions extends SharpeningOptions {}

export interface PredictOptions extends SharpeningOptions, SampleOptions {}

export interface JointOptions extends ReadingOptions {
  /** Which latent function, where there are several: from 0, in the order of `inspect`. */
  readonly latent?: number;
}

export interface ReportOptions extends SharpeningOptions {
  /** Rows with the inputs and the target. The page scores them all, and shows up to 2,000 of them as dots. */
  readonly test?: Rows;
}

/** Nodes that listen, have `out`, and are given the job's options and `nodes`, need no coordinator. */
export interface NodeOptions
  extends NetworkOptions,
    SiteOptions,
    Partial<JobOptions>,
    Partial<QuorumOptions>,
    HoldingOptions {
  /** Unique in the cluster. A node that restarts takes up its place by this name. Default: the invitation's. */
  readonly name?: string;
  /** Together they form this node's one shard. */
  readonly data?: Rows;
  /** In place of `data`: hold whichever of the coordinator's `shards` are leased to this node, if they lie in `root`. */
  readonly pool?: boolean;
  readonly root?: string;
  /** Where to write the final model. A node with this and `listen` may be elected coordinator. */
  readonly out?: string;
}

export interface RelayOptions extends Omit<NetworkOptions, keyof NatsOptions> {
  /** Default: the invitation's, or else made up. */
  readonly name?: string;
  readonly listen: string;
  /** The coordinator, or the next relay towards it. Default: the invitation's. */
  readonly join?: string | readonly string[];
}

export interface SummarizeOptionsWith<Model> extends Partial<JobOptions>, SiteRows, Pick<SiteOptions, "policy"> {
  /** A trained model or its file, whose basis and values are used in place of a job. */
  readonly model?: Model | string;
  /** A folder that keeps the privacy budget, and each release so that the same call gives the same one again. */
  readonly state?: string;
  /** Where to write the summary. */
  readonly out?: string;
}

export interface UpdateOptions extends SiteRows {
  /** For a one-round basis: the most steps in which its values are learned anew. Default: as in the model's job. */
  readonly steps?: number;
  /** Where to write the new model. */
  readonly out?: string;
}

export interface DoctorOptions
  extends Omit<HoldingOptions, keyof RunOptions | "memory">,
    NatsOptions,
    Pick<SiteOptions, "policy">,
    Pick<NetworkOptions, "join" | "state" | "invite" | "ca"> {
  readonly data?: readonly string[];
  readonly memory?: number;
  /** The node's, for a NATS login that is held to one name. Default: the invitation's. */
  readonly name?: string;
}
