import type { Query } from "./queries/kind.ts";
import type { Limit } from "./site-limits.ts";
import { listNames } from "./text.ts";

export const columnKinds = ["number", "time", "text", "boolean", "id", "empty"] as const;

export interface ColumnInfo {
  readonly name: string;
  readonly kind: (typeof columnKinds)[number];
}

/** The unit of cohorts, blocks and neighbors. A node's own files form one shard, named after the node. */
export interface ShardInfo {
  readonly id: string;
  /** A hash of the content, so that a shard is recognized on whichever node it turns up. */
  readonly fingerprint: string;
  readonly columns: readonly ColumnInfo[];
  /** Its site refuses a kernel beyond these. */
  readonly lengthscales?: Limit[] | undefined;
  /** The most inducing points that the site's policy allows. */
  readonly maxInducing?: number | undefined;
  /** What else the site's policy allows, if it has one and its release says so. */
  readonly allows?: Allowance | undefined;
  /** This release's capabilities that its node, or a relay on the way, is without. Such as "query histogram". */
  readonly lacks?: readonly string[] | undefined;
}

/** The part of a site's policy that a search must know in order to ask for nothing in vain. A list that is absent allows all. */
export interface Allowance {
  readonly queries: readonly string[];
  readonly methods?: readonly string[] | undefined;
  readonly kernels?: readonly string[] | undefined;
  /** How many more it will answer, as of when it offered its rows. */
  readonly rounds?: number | undefined;
  /** The fewest rows that an answer may cover. */
  readonly minRows: number;
}

/** Whether every shard is served by a release that has this capability, such as "extra validation". */
export const allHave = (shards: readonly ShardInfo[], capability: string): boolean =>
  shards.every(({ lacks }) => !lacks?.includes(capability));

const capabilityKinds = { queries: "query", methods: "method", kernels: "kernel" } as const;

/** Whether every site has this query, method or kernel and allows it, as far as they say. */
export const allAllow = (shards: readonly ShardInfo[], kind: keyof typeof capabilityKinds, name: string): boolean =>
  allHave(shards, `${capabilityKinds[kind]} ${name}`) &&
  shards.every(({ allows }) => allows?.[kind]?.includes(name) ?? true);

/** Whose rows a sum counts, as sorted shard ids. */
export interface Cohort {
  readonly live: readonly string[];
  /** Lost shards whose last accepted summary answered for them. */
  readonly standIns: readonly string[];
  /** Shards that took part earlier and are left out. */
  readonly dropped: readonly string[];
}

export interface Sum {
  /** Laid out as `replyLayout(query)` says. It does not depend on the order in which replies came. */
  readonly total: Float64Array;
  readonly cohort: Cohort;
  /** How many rows each shard counted, where its reply came alone and says so. */
  readonly shardRows?: ReadonlyMap<string, number>;
  /** Names this sum for `accept`. */
  readonly round: number;
}

/** All that training knows of the nodes. In-process shards, sockets and secure aggregation each carry it out. */
export interface Federation {
  /** The shards that a sum would ask now. */
  shards(): Promise<readonly ShardInfo[]>;
  /** One sum at a time. A GaussipError with code `numerical` leaves the federation usable. */
  sum(query: Query): Promise<Sum>;
  /** The latest `summary` sum was taken at an accepted step, so its replies may stand in. Absent where none can. */
  accept?(round: number): Promise<void>;
  /** Gives these shards a while to return, and tells whether any has. Absent where a fit is meant to do without them. */
  awaitReturn?(lost: readonly string[], mostSeconds: number): Promise<boolean>;
}

/** The secure sum that an answer is bound for. The node's own checks hold the coordinator to it. */
export interface Concealment {
  /** Every site of the job, this one included. */
  readonly sites: readonly string[];
  /** Names this sum, if other sites may count on this one's noise. Such a release is never sent again. */
  readonly attempt?: string | undefined;
  /** For a private query. Without it, the site adds all the noise. */
  readonly noise?: NoiseShare;
}

export interface NoiseShare {
  /** The site adds one part in so many of the variance. */
  readonly shares: number;
  /** Why that is more than an even share, for the site's own log. */
  readonly notice?: string;
}

/** All that the network knows of a node's rows. */
export interface ShardHost {
  readonly shards: readonly ShardInfo[];
  /** Computes off the event loop. Fails with a GaussipError, of which only `publicMessage` may leave the node. */
  answer(shardId: string, query: Query, signal?: AbortSignal, concealment?: Concealment): Promise<Float64Array>;
}

/** For those that only ask. */
export type Nodes = Pick<Federation, "sum">;

/** Two sums that belong together counted different rows. */
export class CohortChanged extends Error {}

export const isSameCohort = (a: Cohort, b: Cohort): boolean =>
  JSON.stringify([a.live, a.standIns]) === JSON.stringify([b.live, b.standIns]);

export function assertSameCohort(a: Cohort, b: Cohort): void {
  if (!isSameCohort(a, b)) throw new CohortChanged();
}

/** "Dropped" is easily taken to mean that a model owes nothing to those nodes. */
export function warningOfDropped({ dropped }: Cohort): string | undefined {
  if (dropped.length === 0) return undefined;
  const names = listNames(dropped);
  return (
    `The rows of ${names} were dropped from the last sums, but the model's column means, scaling and learned values still draw on all that came from there before. ` +
    `For a model that does not, fit again without ${names}; for an enrolled site, begin with \`gaussip members withdraw\`.`
  );
}
