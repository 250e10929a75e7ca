import type { OfferedShard, ShardRecord } from "../protocol/messages.ts";

/** Every shard that belongs to the fit, whether or not it is here now. */
export class Roster {
  private readonly byId: Map<string, ShardRecord>;

  constructor(records: readonly ShardRecord[]) {
    this.byId = new Map(records.map((record) => [record.id, record]));
  }

  /** Until a founder's first reply, a shard with its name and no fingerprint holds its place. */
  static ofFounders(names: readonly string[]): Roster {
    return new Roster(names.map((name) => ({ id: name, node: name, fingerprint: "" })));
  }

  get records(): ShardRecord[] {
    return [...this.byId.values()];
  }

  get nodes(): string[] {
    return [...new Set(this.records.map(({ node }) => node))];
  }

  /** False for a late joiner that has not counted yet. */
  knows(shard: OfferedShard): boolean {
    return this.byId.has(shard.id) || this.byId.get(shard.node)?.fingerprint === "";
  }

  /** The shard has counted before, with other rows. */
  hasChanged({ id, fingerprint }: OfferedShard): boolean {
    const recorded = this.byId.get(id)?.fingerprint ?? "";
    return recorded !== "" && recorded !== fingerprint;
  }

  /** The shards that these leave out. One whose rows are back under a new name is not among them. */
  absent(present: readonly OfferedShard[]): ShardRecord[] {
    const ids = new Set(present.map(({ id }) => id));
    const newcomers = present.filter(({ id }) => !this.byId.has(id));
    const isSucceeded = (record: ShardRecord) =>
      newcomers.some(({ node, fingerprint }) =>
        record.fingerprint === "" ? record.node === node : record.fingerprint === fingerprint,
      );
    return this.records.filter((record) => !ids.has(record.id) && !isSucceeded(record));
  }

  /** Enters the shards that have counted in a sum, and returns the ones that have not. */
  enroll(counted: readonly OfferedShard[]): ShardRecord[] {
    const absent = this.absent(counted);
    this.byId.clear();
    for (const { id, fingerprint, node } of [...counted, ...absent]) this.byId.set(id, { id, fingerprint, node });
    return absent;
  }
}
