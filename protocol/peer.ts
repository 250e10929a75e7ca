import { GaussipError } from "../shared/errors.ts";
import type { Capabilities } from "./capabilities.ts";
import { EventLoop, type Surroundings } from "./event-loop.ts";
import { LeaderView, type LeaderViewEvent } from "./leader-view.ts";
import type { PeerEffect } from "./machine.ts";
import { JobMembership, type JobTable } from "./membership/job.ts";
import type { Envelope, Message } from "./messages.ts";
import type { Messenger } from "./messenger.ts";

/** What the peers of all jobs share: their member's links, and what it knows of the other members. */
export interface Links {
  readonly traffic: Messenger["traffic"];
  readonly capabilities: Pick<Capabilities, "knows" | "faultIn" | "withLacks">;
  send(to: readonly string[], envelope: Envelope): void;
  /** Has the failure detector probe this member now. */
  doubt(id: string): void;
  /** What to add to any wait for this member, since the link to it is slow. */
  allowanceMs(id: string): number;
  leaveJob(job: string): void;
}

/** A member as it takes part in one job. It runs that job's machines, and hears nothing of any other job. */
export class Peer extends EventLoop {
  readonly job: string;
  readonly table: JobTable;
  readonly links: Links;
  readonly leaderView: LeaderView;
  readonly beginTerm: (event: LeaderViewEvent) => void;

  constructor(table: JobTable, links: Links, surroundings: Surroundings) {
    super(surroundings);
    this.job = table.job;
    this.table = table;
    this.links = links;
    this.leaderView = new LeaderView(table);
    this.add(new JobMembership(table, this.tuning, this.random), {});
    this.beginTerm = this.add<LeaderViewEvent, never>(this.leaderView, {});
  }

  send(to: readonly string[], message: Message): void {
    if (this.stopped) return;
    const { id } = this.table.self;
    const envelope = { job: this.job, banner: this.leaderView.banner, message };
    const others = to.filter((each) => each !== id);
    this.links.send(others, envelope);
    if (others.length < to.length) this.dispatch({ kind: "received", from: id, ...envelope });
  }

  /** Waits on the way to a job's start. All such waits share one deadline, if there is any. */
  async awaitStart(condition: () => boolean, signal?: AbortSignal): Promise<void> {
    const { startTimeoutMs = Number.POSITIVE_INFINITY } = this.tuning;
    if (await this.until(condition, { timeoutMs: startTimeoutMs - this.now(), signal })) return;
    const advice = "Check that the other members run, and that the fit has not ended already, or allow more time.";
    throw new GaussipError("network", `No fit began within ${startTimeoutMs / 1000} s (--start-timeout). ${advice}`);
  }

  /** The member stays, with its other jobs. */
  leave(): void {
    this.stop(new GaussipError("network", "This member has left."));
    this.links.leaveJob(this.job);
  }

  protected override perform(effect: PeerEffect): void {
    if (effect.kind === "send") this.send(effect.to, effect.message);
    else if (effect.kind === "doubt") this.links.doubt(effect.peer);
    else super.perform(effect);
  }
}
