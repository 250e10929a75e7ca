/** What left a site, as its audit file has it. */
export interface AuditReport {
  /** Oldest first. */
  readonly jobs: readonly AuditedJob[];
  /** How many jobs came before those. Only the last 10,000 are listed. */
  readonly earlierJobs: number;
  /** Probes and gossip, which belong to no job and hold nothing drawn from the rows. */
  readonly upkeepMessages: number;
  readonly budget: AuditedBudget;
  readonly chain: AuditedChain;
}

export interface AuditedJob {
  /** "default", unless the member ran several jobs at once. */
  readonly id: string;
  readonly kind: "fit" | "stream" | "predictions" | "summary file";
  /** This site's name in it. The first release did not record that. */
  readonly site?: string;
  /** The times of its first line and its last, in ISO 8601, and their numbers. */
  readonly from: string;
  readonly until: string;
  readonly lines: readonly [number, number];
  /** The members that led it. In a stream, those that were sent the sums. */
  readonly askedBy: readonly string[];
  /** Whether the members' names were proven by their keys. */
  readonly enrolled?: boolean;
  /** Several are parted by commas. Of several, the first release's lines show only the last. */
  readonly target?: string;
  /** Those that went into any sums that left. */
  readonly columns: readonly string[];
  readonly sent: readonly SentItem[];
  readonly bytes: number;
  /** The sites in the totals that this site helped to unmask, and the fewest in any one total. */
  readonly secure?: { readonly sites: readonly string[]; readonly fewest: number };
  /** Absent for private releases, which need none, for a stream, which has none, and in the first release's lines. */
  readonly floor?: AuditedFloor;
  /** Of each private release that was asked for. Absent if there was none. */
  readonly privacy?: EpsilonDelta;
  /** What the job took from the budget. A release that is sent again costs nothing. */
  readonly spent: EpsilonDelta;
  readonly refusals: readonly string[];
  /** What else kept this site from answering, or ended the job. */
  readonly errors: readonly string[];
  readonly outcome: "finished" | "failed" | "stopped" | "unknown";
  /** The SHA-256 of the model's file, as `inspect` shows it. Absent if the site was not told. */
  readonly model?: string;
}

/** What was kept out of a job's answers because too few rows shared it. */
export interface AuditedFloor {
  /** The lowest that was in force for any answer. 0 is none. */
  readonly rows: number;
  /** The inputs whose rare values were read as the site's commonest. */
  readonly pooled: readonly string[];
  /** The target, if the rows with its rare labels were left out. */
  readonly omitted: readonly string[];
}

/** All messages of one kind. */
export interface SentItem {
  /** The kind of query that they answer, or else a name for the kind of message. */
  readonly kind: string;
  /** In plain words. */
  readonly description: string;
  /** Absent if they hold nothing computed from this site's rows. */
  readonly reveals?: "sums" | "small counts" | "noisy sums" | "rows";
  /** Whether only a total over several sites could be read. */
  readonly masked: boolean;
  readonly to: readonly string[];
  readonly messages: number;
  /** How many of them lost a cell, a label or a count to the floor. */
  readonly withheld: number;
  readonly bytes: number;
}

export interface EpsilonDelta {
  readonly epsilon: number;
  readonly delta: number;
}

export interface AuditedBudget {
  /** The policy's `maxEpsilon` and `maxDelta`. Absent if they are not known. */
  readonly limit?: Partial<EpsilonDelta>;
  readonly spent: EpsilonDelta;
  /** Absent if the limit, or some of what was spent, is not known. */
  readonly left?: Partial<EpsilonDelta>;
  readonly source: "state" | "file";
  readonly notes: readonly string[];
}

export interface AuditedChain {
  /** False if there is any fault. */
  readonly intact: boolean;
  readonly lines: number;
  /** The hash that covers the whole file. Keep it elsewhere, and give it as `head` later. */
  readonly head: string;
  /** How many lines at the start were written by a release that kept no chain. */
  readonly unchained: number;
  /** The last line that the state folder, or the given head, vouches for. */
  readonly confirmed?: number;
  /** The first hundred. */
  readonly faults: readonly { readonly line: number; readonly message: string }[];
  readonly notes: readonly string[];
}
