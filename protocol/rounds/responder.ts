import type { LeaderView } from "../leader-view.ts";
import { type Effects, type Machine, type PeerEvent, type Received, send } from "../machine.ts";
import {
  type AnyAsk,
  type AnyPart,
  compareStamps,
  type Failure,
  isAsk,
  isPart,
  type Message,
  type Stamp,
} from "../messages.ts";
import type { Peer } from "../peer.ts";

type ResponderEvent = AnyPart | { readonly kind: "finished"; readonly round: Stamp; readonly failures: Failure[] };
type ResponderEffect = { readonly kind: "work"; readonly ask: AnyAsk };

interface Task {
  readonly ask: AnyAsk;
  readonly asker: string;
  /** By first shard. */
  readonly parts: Map<string, AnyPart>;
  failures?: Failure[];
}

/** A child's side of a round. It works on the latest ask alone, and holds its parts for as long as they may be pulled. */
export class Responder implements Machine<ResponderEvent, ResponderEffect> {
  private readonly leaderView: LeaderView;
  private task: Task | undefined;

  constructor(leaderView: LeaderView) {
    this.leaderView = leaderView;
  }

  *step(event: PeerEvent | ResponderEvent): Effects<ResponderEffect> {
    if (event.kind === "received") return yield* this.receive(event);
    const task = (isPart(event) || event.kind === "finished") && this.taskFor(event.round);
    if (!task) return;
    if (isPart(event)) {
      task.parts.set(event.shards[0], event);
      if (task.ask.push) yield send(task.asker, event);
    } else if (event.kind === "finished") {
      task.failures = event.failures;
      const partsSayAll = task.ask.push && event.failures.length === 0 && task.parts.size > 0;
      if (!partsSayAll) yield send(task.asker, this.report(event.round));
    }
  }

  private *receive({ from, message }: Received): Effects<ResponderEffect> {
    if (!("round" in message) || message.round.term < this.leaderView.term) return;
    if (isAsk(message) && compareStamps(message.round, this.task?.ask.round) > 0) {
      this.task = { ask: message, asker: from, parts: new Map() };
      yield { kind: "work", ask: message };
    } else if (message.kind === "poll") yield send(from, this.report(message.round));
    else if (message.kind === "pull") {
      const part = this.taskFor(message.round)?.parts.get(message.shard);
      if (part) yield send(from, part);
    }
  }

  private taskFor(round: Stamp): Task | undefined {
    return compareStamps(round, this.task?.ask.round) === 0 ? this.task : undefined;
  }

  private report(round: Stamp): Message {
    const task = this.taskFor(round);
    const state = !task ? "unasked" : task.failures ? "finished" : "working";
    const ready = [...(task?.parts.values() ?? [])].map(({ shards }) => shards);
    return { kind: "report", round, state, ready, failures: task?.failures ?? [] };
  }
}

export type Deliver = (part: AnyPart) => void;

/** Hands over each part as it is ready, and returns what could not be answered. */
export type Work = (ask: AnyAsk, deliver: Deliver, signal: AbortSignal) => Promise<Failure[]>;

/** Answers rounds by `work`, whose signal aborts when a later round supersedes its own. */
export function respond(peer: Peer, work: Work): void {
  let working: AbortController | undefined;
  peer.signal.addEventListener("abort", () => working?.abort(peer.signal.reason));
  const feed: (event: ResponderEvent) => void = peer.add<ResponderEvent, ResponderEffect>(
    new Responder(peer.leaderView),
    {
      async work({ ask }) {
        working?.abort();
        const own = new AbortController();
        working = own;
        const { round } = ask;
        try {
          const failures = await work(ask, feed, own.signal);
          feed({ kind: "finished", round, failures });
        } catch (error) {
          if (!own.signal.aborted) throw error;
        }
        if (working === own) working = undefined;
      },
    },
  );
}
