import { isLive, nameOf } from "../protocol/member.ts";
import type { OfferedShard, Policy, ShardRecord } from "../protocol/messages.ts";
import { isNatsUrl } from "../protocol/nats/address.ts";
import type { Peer } from "../protocol/peer.ts";
import type { Children, ChildrenEvent } from "../protocol/rounds/children.ts";
import type { Summing } from "../protocol/rounds/summing.ts";
import { silenceMs } from "../protocol/tuning.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import { listNames } from "../shared/text.ts";
import { howToStartAfresh } from "./leadership.ts";
import type { Roster } from "./roster.ts";

export interface QuorumParts {
  readonly peer: Peer;
  readonly children: Children;
  readonly tellChildren: (event: ChildrenEvent) => void;
  readonly roster: Roster;
  readonly policy: Policy;
  readonly summing: Summing;
  readonly signal: AbortSignal;
  /** Absent where members are not enrolled. */
  readonly isRevoked?: (name: string) => boolean;
}

const nodesOf = (shards: readonly { node: string }[]): string[] => [...new Set(shards.map(({ node }) => node))].sort();

/** A fit that could end gives a node this long from its loss, which is enough for a restart or a short outage. */
const returnPeriods = 20;

/** Decides whether the shards at hand are enough to go on with, and waits until they are. */
export class Quorum {
  private readonly parts: QuorumParts;
  private assembled = false;
  /** By shard: since when the sums have gone without it. */
  private lostAtMs = new Map<string, number>();

  constructor(parts: QuorumParts) {
    this.parts = parts;
  }

  /** The shards to ask, sorted by id. */
  async call(): Promise<OfferedShard[]> {
    if (!this.assembled) await this.assemble();
    await this.waitOut((present) => this.shortfall(present));
    return this.present();
  }

  /** Takes the shards that the latest sum went without. */
  noteLost(lost: readonly string[]): void {
    this.lostAtMs = new Map(lost.map((id) => [id, this.lostAtMs.get(id) ?? this.parts.peer.now()]));
  }

  /** Waits until these shards are all back, or have had their time. Tells whether any is back. */
  async awaitReturn(lost: readonly string[], mostMs: number): Promise<boolean> {
    const { peer, children, roster, isRevoked, signal } = this.parts;
    const absent = () => roster.absent(this.present()).filter(({ id }) => lost.includes(id));
    const awaited = () => nodesOf(absent()).filter((node) => !isRevoked?.(node));
    this.noteLost(lost);
    const graceMs = Math.min(returnPeriods * peer.tuning.periodMs, peer.tuning.patienceMs);
    const deadlineMs = Math.min(Math.max(...this.lostAtMs.values()) + graceMs, peer.now() + mostMs);
    const seconds = Math.ceil((deadlineMs - peer.now()) / 1000);
    if (seconds > 0 && awaited().length > 0) {
      const message = `Waiting up to ${seconds} s for ${listNames(awaited())} to return, before the fit ends.`;
      peer.notice({ event: "waiting", message });
    }
    while (awaited().length > 0 && peer.now() < deadlineMs) {
      const { sources } = children;
      await peer.until(() => children.sources !== sources, { timeoutMs: deadlineMs - peer.now(), signal });
    }
    const missing = absent();
    if (missing.length < lost.length) return true;
    peer.warn(
      `${listNames(nodesOf(missing))} did not return, so the fit ends without having converged. To wait longer, give --on-loss wait.`,
    );
    return false;
  }

  /** Why a sum of these shards will not do. Throws if the policy is to fail. */
  shortfall(present: readonly OfferedShard[]): string | undefined {
    const { roster, policy } = this.parts;
    const absent = policy.onLoss === "wait" || policy.onLoss === "fail" ? nodesOf(roster.absent(present)) : [];
    if (absent.length === 0) return this.belowQuorum(present);
    if (policy.shards) return `nobody holds ${listNames(roster.absent(present).map(({ id }) => id))} yet`;
    if (policy.onLoss === "wait") return `${listNames(absent)} must return (--on-loss wait)${this.onRevoked(absent)}`;
    throw new GaussipError(
      "network",
      `Lost ${listNames(absent)}, which ends the fit (--on-loss fail)${this.onRevoked(absent)}.`,
    );
  }

  /** Goes on a sentence about absent nodes, where some can never return. Empty otherwise. */
  onRevoked(absent: readonly string[]): string {
    const revoked = absent.filter((name) => this.parts.isRevoked?.(name));
    if (revoked.length === 0) return "";
    const name = revoked[0].includes(" ") ? `"${revoked[0]}"` : revoked[0];
    const command = `\`gaussip members withdraw ${name} --state DIR\`${revoked.length > 1 ? ", and so on" : ""}`;
    return `. Revoked, and so unable to return: ${listNames(revoked)}. To fit afresh with the other sites, run ${command}`;
  }

  private belowQuorum(present: readonly OfferedShard[]): string | undefined {
    const { roster, policy, summing } = this.parts;
    const here = nodesOf(present).length;
    const needed = Math.max(policy.minNodes, summing.fewestNodes);
    if (here >= needed) return undefined;
    if (policy.shards) return "no worker holds a shard yet";
    const absent = nodesOf(roster.absent(present));
    const missing = absent.length > 0 ? `; missing: ${listNames(absent)}${this.onRevoked(absent)}` : "";
    const option = needed > policy.minNodes ? "--secure" : "--min-nodes";
    return `${needed} ${needed === 1 ? "node is" : "nodes are"} needed (${option}) and ${here} ${here === 1 ? "is" : "are"} here${missing}`;
  }

  /** A new leader gives the whole roster time to find it, so that taking over does not itself change the cohort. */
  private async assemble(): Promise<void> {
    const { peer, roster, signal } = this.parts;
    const recorded = new Set(roster.records.map(({ fingerprint }) => fingerprint));
    await this.waitOut((present) =>
      this.belowQuorum(present.filter((shard) => roster.knows(shard) || recorded.has(shard.fingerprint))),
    );
    const awaited = () => this.awaited(roster.absent(this.present()));
    for (let left = awaited(); left > 0; left = awaited()) {
      if (!(await peer.until(() => awaited() !== left, { timeoutMs: silenceMs(peer.tuning), signal }))) break;
    }
    this.present();
    this.assembled = true;
  }

  /** How many of these are on nodes that are not known to be gone. */
  private awaited(absent: readonly ShardRecord[]): number {
    const { table } = this.parts.peer;
    const live = new Map([[nameOf(table.self.id), true]]);
    for (const id of table.ids) live.set(nameOf(id), isLive(table.status(id)) || (live.get(nameOf(id)) ?? false));
    return absent.filter(({ node }) => live.get(node) ?? true).length;
  }

  private async waitOut(obstacle: (present: readonly OfferedShard[]) => string | undefined): Promise<void> {
    const { peer, children, signal } = this.parts;
    const startedMs = peer.now();
    let told: string | undefined;
    for (let reason = obstacle(this.present()); reason !== undefined; reason = obstacle(this.present())) {
      const leftMs = startedMs + peer.tuning.patienceMs - peer.now();
      if (leftMs <= 0) {
        throw new GaussipError("network", `Gave up after ${peer.tuning.patienceMs / 1000} s (--patience): ${reason}.`);
      }
      const { sources } = children;
      // Most waits are over within a period, and are not worth a word.
      const timeoutMs = reason === told ? leftMs : Math.min(leftMs, peer.tuning.periodMs);
      if ((await peer.until(() => children.sources !== sources, { timeoutMs, signal })) || reason === told) continue;
      told = reason;
      peer.notice({ event: "waiting", message: `Waiting: ${reason}.` });
    }
  }

  private present(): OfferedShard[] {
    const { peer, children, tellChildren, roster, policy, isRevoked } = this.parts;
    const isEnrolled = isRevoked !== undefined;
    // One that was just revoked stays on offer until it has been silent for a while, and must not join as a newcomer.
    const sources = [...children.sources.values()].filter(
      ({ child, shard }) => roster.knows(shard) || !isRevoked?.(nameOf(child)),
    );
    const offered = this.admit(sources.map(({ shard }) => shard));
    for (const { id } of offered.filter((shard) => roster.hasChanged(shard))) {
      const fault = `The rows of ${id} are not those that this fit began with. Restore its files`;
      const onJetStream = !isEnrolled && isNatsUrl(peer.table.self.address ?? "");
      const afresh = `${howToStartAfresh}${onJetStream ? " With JetStream, give another --job instead." : ""}`;
      if (!this.assembled) throw inputError(`${fault} to resume it. ${afresh}`);
      // An enrolled site has no other name, and a secure job takes no newcomer.
      const message = `${fault}${isEnrolled || policy.secure ? ` to go on. ${afresh}` : ", or join under a new --name."}`;
      peer.warn(message);
      tellChildren({ kind: "refuse", shard: id, code: "input", message });
    }
    return offered.filter((shard) => !roster.hasChanged(shard)).sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  /** A secure job turns newcomers away, since sums with and without a node differ by that node's reply. */
  private admit(offered: OfferedShard[]): OfferedShard[] {
    const { peer, tellChildren, roster, policy } = this.parts;
    if (!policy.secure) return offered;
    const pinned = new Set(roster.nodes);
    for (const { id, node } of offered.filter((shard) => !pinned.has(shard.node))) {
      const message = `${node} cannot join: a secure job stays among the nodes that it began with.`;
      peer.warn(message);
      tellChildren({ kind: "refuse", shard: id, code: "refused", message });
    }
    return offered.filter(({ node }) => pinned.has(node));
  }
}
