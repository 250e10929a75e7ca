import { GaussipError } from "../shared/errors.ts";
import type { Sum } from "../shared/federation.ts";
import { faultInReply } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { type Effects, type Machine, notify, type PeerEvent, send } from "./machine.ts";
import type { MessageOf, Verdict } from "./messages.ts";
import type { Peer } from "./peer.ts";

type Inquire = MessageOf<"inquire">;

/** A client's side: it repeats one inquiry until the leader has a verdict, and meanwhile learns that it is heard. */
export class Inquirer implements Machine<Inquire> {
  verdict: Verdict | undefined;
  /** When the leader last gave word of the inquiry. */
  heardMs = 0;
  private readonly view: Pick<Peer, "leaderView" | "tuning">;
  private inquiry: Inquire | undefined;
  private sentMs = Number.NEGATIVE_INFINITY;
  private hasToldOfTraining = false;

  constructor(view: Inquirer["view"]) {
    this.view = view;
  }

  *step(event: PeerEvent | Inquire, nowMs: number): Effects {
    const leader = this.view.leaderView.liveLeader;
    if (event.kind === "inquire") {
      this.inquiry = event;
      this.verdict = undefined;
      this.heardMs = nowMs;
      this.sentMs = Number.NEGATIVE_INFINITY;
    } else if (event.kind === "heard" && event.from === leader) {
      // A long answer is on its way, and asking again would only have it sent twice.
      this.heardMs = nowMs;
      this.sentMs = nowMs;
    } else if (event.kind === "received" && event.from === leader) {
      const { message } = event;
      if (message.kind === "answer" && message.number === this.inquiry?.number) yield* this.hear(message, nowMs);
    }
    if (!this.inquiry || leader === undefined || nowMs - this.sentMs < this.view.tuning.periodMs) return;
    this.sentMs = nowMs;
    yield send(leader, this.inquiry);
  }

  private *hear({ verdict }: MessageOf<"answer">, nowMs: number): Effects {
    this.heardMs = nowMs;
    if (verdict === "training" && !this.hasToldOfTraining) {
      this.hasToldOfTraining = true;
      yield notify({ event: "waiting", message: "The coordinator is still training. Waiting for it." });
    }
    if (typeof verdict === "string") return;
    this.verdict = verdict;
    this.inquiry = undefined;
  }
}

/** Sums by way of the leader, one at a time, for a member that only asks. */
export function inquireThrough(peer: Peer, signal?: AbortSignal): (query: Query) => Promise<Sum> {
  const inquirer = new Inquirer(peer);
  const feed = peer.add<Inquire, never>(inquirer, {});
  const { patienceMs } = peer.tuning;
  let rounds = 0;
  let latest: Promise<unknown> = Promise.resolve();

  async function sum(query: Query): Promise<Sum> {
    const round = ++rounds;
    feed({ kind: "inquire", number: round, query });
    // The peer stops when the fit ends, which is as final as silence.
    await peer.until(() => !!inquirer.verdict || peer.now() - inquirer.heardMs > patienceMs).catch(() => {});
    signal?.throwIfAborted();
    const { verdict } = inquirer;
    if (!verdict) {
      const what = peer.signal.aborted
        ? "The coordinator does not answer predictions, or has ended"
        : `No coordinator answered for ${patienceMs / 1000} s (--patience)`;
      throw new GaussipError(
        "network",
        `${what}. Predictions need a coordinator that runs with --serve, and has finished its fit.`,
      );
    }
    if ("code" in verdict) throw new GaussipError(verdict.code, verdict.message);
    const fault = faultInReply(query, verdict.total);
    if (fault) throw new GaussipError("protocol", `The coordinator's answer is unusable: ${fault}.`);
    return { total: verdict.total, cohort: { live: verdict.shards, standIns: [], dropped: [] }, round };
  }

  return (query) => {
    const result = latest.then(() => sum(query));
    latest = result.catch(() => {});
    return result;
  };
}
