import { type Effects, type Machine, type PeerEvent, send } from "./machine.ts";
import { commonVersion } from "./member.ts";
import type { Ending, Message } from "./messages.ts";
import type { Peer } from "./peer.ts";
import { copyPauseMs, silenceMs } from "./tuning.ts";

type Announce = { readonly kind: "announce"; readonly ending: Ending; readonly audience: () => readonly string[] };
type View = Pick<Peer, "table" | "leaderView" | "tuning">;

/** Learns how the fit ended, and tells others until each has said that it knows. */
export class EndAnnouncer implements Machine<Announce> {
  ending: Ending | undefined;
  /** When the news last made progress towards one that lacks it. */
  progressMs = 0;
  private readonly view: View;
  private readonly informed = new Set<string>();
  private news: { audience: Announce["audience"]; messages: Message[]; toldMs: number } | undefined;

  constructor(view: View) {
    this.view = view;
    this.informed.add(view.table.self.id);
  }

  get uninformed(): string[] {
    return this.news?.audience().filter((id) => !this.informed.has(id) && !this.view.table.isGone(id)) ?? [];
  }

  *step(event: PeerEvent | Announce, nowMs: number): Effects {
    if (event.kind === "announce") {
      const { ending, audience } = event;
      this.ending = ending;
      const messages = formsOf(ending).map((form): Message => ({ kind: "end", ending: form }));
      this.news = { audience, messages, toldMs: Number.NEGATIVE_INFINITY };
    } else if (event.kind === "received" && event.message.kind === "ended") this.informed.add(event.from);
    else if (event.kind === "received" && event.message.kind === "end") {
      const { ending } = event.message;
      // A finished fit stays finished, but a deposed leader's failure is its own.
      if ("code" in ending && event.banner.term < this.view.leaderView.term) return;
      this.ending ??= ending;
      this.informed.add(event.from);
      yield send(event.from, { kind: "ended" });
    }
    if (event.kind === "heard" && this.uninformed.includes(event.from)) this.progressMs = nowMs;
    if (event.kind === "announce" || event.kind === "tick") yield* this.tell(nowMs);
  }

  private *tell(nowMs: number): Effects {
    const { news } = this;
    if (!news || nowMs - news.toldMs < this.view.tuning.periodMs) return;
    news.toldMs = nowMs;
    const { uninformed } = this;
    const formFor = (id: string) =>
      (this.view.table.member(id)?.wantsModel ?? true) ? 0 : commonVersion(id) > 1 ? 1 : 2;
    for (const [form, message] of news.messages.entries()) {
      const to = uninformed.filter((id) => formFor(id) === form);
      if (to.length > 0) yield send(to, message);
    }
  }
}

/** For those that want the model; for those that do not; and for the latter in version 1, which knows no hash. */
function formsOf(ending: Ending): Ending[] {
  if ("code" in ending) return [ending, ending, ending];
  const { outcome, model } = ending;
  return [outcome ? { outcome } : {}, model ? { model } : {}, {}];
}

export interface EndWatch {
  /** Resolves when another member tells how the fit ended. */
  heard(signal: AbortSignal): Promise<Ending>;
  /** Resolves when the audience knows, is gone, or has had its time. */
  announce(ending: Ending, audience: Announce["audience"]): Promise<void>;
}

export function watchForEnding(peer: Peer): EndWatch {
  const announcer = new EndAnnouncer(peer);
  const feed = peer.add<Announce, never>(announcer, {});
  return {
    async heard(signal) {
      await peer.until(() => announcer.ending !== undefined, { signal });
      return announcer.ending ?? {};
    },
    async announce(ending, audience) {
      feed({ kind: "announce", ending, audience });
      // A large model on a slow link takes longer, and all progress earns more time.
      const outcomeBytes = "outcome" in ending ? (ending.outcome?.length ?? 0) : 0;
      for (let left = announcer.uninformed.length; left > 0; left = announcer.uninformed.length) {
        const timeoutMs = silenceMs(peer.tuning) + copyPauseMs(peer.tuning, left * outcomeBytes);
        const { progressMs } = announcer;
        const hasMoved = () => announcer.uninformed.length < left || announcer.progressMs > progressMs;
        if (!(await peer.until(hasMoved, { timeoutMs }))) return;
      }
    },
  };
}
