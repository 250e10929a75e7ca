import { type GaussipError, inputError } from "../errors.ts";

/** One kind of thing that is stored. docs/formats.md lists them, with the rule for changing one. */
export interface Kind {
  /** Follows "GAUSSIP" in a container's first bytes. */
  readonly letter: string;
  readonly noun: string;
  /** What to do about a damaged one. */
  readonly remedy: string;
  /** Entry i turns the content of version i + 1, not yet checked, into that of the next. To raise a version, add one. */
  readonly upgrades: readonly ((content: unknown) => unknown)[];
}

const remake = "Copy it again, or remake it";
const restore = "Restore it from a backup";
const forgo = "Restore it from a backup, or delete it to go on without what it held";
const restart =
  'Start the fit afresh: on JetStream under another --job, and otherwise by deleting the file "charter" in --state';

export const kinds = {
  model: { letter: "m", noun: "model", remedy: remake, upgrades: [] },
  summary: { letter: "s", noun: "summary", remedy: remake, upgrades: [] },
  release: { letter: "r", noun: "record of a release", remedy: restore, upgrades: [] },

  // What training gives the network to carry
  job: { letter: "j", noun: "job", remedy: restart, upgrades: [] },
  checkpoint: { letter: "c", noun: "checkpoint", remedy: restart, upgrades: [] },
  outcome: { letter: "o", noun: "fit's outcome", remedy: restart, upgrades: [] },

  // A member's state
  manifest: { letter: "h", noun: "manifest", remedy: forgo, upgrades: [] },
  savedCheckpoint: { letter: "k", noun: "saved checkpoint", remedy: forgo, upgrades: [] },
  ballot: { letter: "b", noun: "ballot", remedy: forgo, upgrades: [] },
  summaryIndex: { letter: "i", noun: "index of summaries", remedy: forgo, upgrades: [] },
  query: { letter: "q", noun: "kept query", remedy: forgo, upgrades: [] },
  reply: { letter: "a", noun: "kept reply", remedy: forgo, upgrades: [] },

  // Streams
  streamConfig: { letter: "t", noun: "stream's configuration", remedy: remake, upgrades: [] },
  learnedValues: { letter: "v", noun: "set of values", remedy: remake, upgrades: [] },
  runningSum: { letter: "y", noun: "running sum", remedy: remake, upgrades: [] },
  publication: { letter: "u", noun: "publication", remedy: forgo, upgrades: [] },
  progress: { letter: "p", noun: "stream's progress", remedy: forgo, upgrades: [] },

  // JetStream
  lease: { letter: "l", noun: "lease", remedy: restart, upgrades: [] },
  pointer: { letter: "n", noun: "pointer", remedy: restart, upgrades: [] },
  summaryCopy: { letter: "d", noun: "copy of a summary", remedy: restart, upgrades: [] },
  shardLeases: { letter: "w", noun: "list of leased shards", remedy: restart, upgrades: [] },
} as const satisfies Record<string, Kind>;

export const versionOf = ({ upgrades }: Pick<Kind, "upgrades">): number => upgrades.length + 1;

/** `subject` begins the sentence, up to its verb. */
export const newerFormat = (subject: string, found: number, known: number): GaussipError =>
  inputError(`${subject} the newer format ${found}, and this gaussip reads up to format ${known}. Upgrade gaussip.`);
