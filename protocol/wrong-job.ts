import { inputError } from "../shared/errors.ts";
import { type Effects, type Machine, notify, type PeerEvent, send } from "./machine.ts";
import { nameOf } from "./member.ts";
import type { Peer } from "./peer.ts";

const noRelays =
  "A relay cannot carry a --secure sum, in which each node answers for itself. Let its nodes --join the coordinator.";
const noStreams =
  "--join leads to a stream, which has no rounds for a relay or for --data. Give nodes --follow, and let one that has --listen take a relay's place.";

/** For a member of a fit. Those who can have no part in what they joined learn it at their first word, and do not wait. */
export class WrongJobGuard implements Machine {
  private readonly view: Pick<Peer, "table" | "leaderView">;
  private readonly isSecure: boolean;

  /** `isSecure`: this member was given the job, and it is secure. */
  constructor(view: WrongJobGuard["view"], isSecure: boolean) {
    this.view = view;
    this.isSecure = isSecure;
  }

  *step(event: PeerEvent): Effects {
    if (event.kind !== "received") return;
    const { table } = this.view;
    const { from, message } = event;
    if (table.member(from)?.streams) yield* this.meetStream(from);
    else if (message.kind === "refuse" && table.self.role === "relay" && message.shard === nameOf(table.self.id)) {
      yield { kind: "fail", error: inputError(message.message) };
    } else if (this.isSecure && table.member(from)?.role === "relay" && !table.isGone(from)) {
      yield send(from, { kind: "refuse", shard: nameOf(from), code: "input", message: noRelays });
      if (message.kind === "sync" || (message.kind === "participants" && message.edition > 0))
        yield notify({ event: "notice", message: `Turned ${nameOf(from)} away. ${noRelays}` });
    }
  }

  /** Of a fit and a stream, the one that joined the other gives way. */
  private *meetStream(from: string): Effects {
    const { table, leaderView } = this.view;
    if (table.self.role !== "coordinator" && leaderView.term === 0 && [...table.seedIds.values()].includes(from)) {
      yield { kind: "fail", error: inputError(noStreams) };
    } else if (table.self.electable) {
      yield send(from, {
        kind: "refuse",
        shard: nameOf(from),
        code: "input",
        message: "This is a fit, and no stream.",
      });
    }
  }
}
