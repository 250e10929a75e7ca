import { isDeepStrictEqual } from "node:util";
import { type Effects, type Machine, type PeerEvent, send } from "../protocol/machine.ts";
import type { MessageOf, Verdict } from "../protocol/messages.ts";
import type { Peer } from "../protocol/peer.ts";
import { assert, GaussipError } from "../shared/errors.ts";
import { kindOf, specOf } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { Spec } from "../shared/spec.ts";
import type { NetworkFederation } from "./federation.ts";

/** Each holds one query and one answer, of a few MB. */
const mostClients = 32;

interface Inquiry {
  readonly number: number;
  readonly query: Query;
  answer: MessageOf<"answer">;
}

type InquiriesEvent =
  { readonly kind: "open"; readonly spec: Spec } | { readonly kind: "judged"; readonly verdict: Verdict };
type InquiriesEffect = { readonly kind: "sum"; readonly query: Query };

/** Takes clients' inquiries in turn. It passes on nothing but predictions from the model that the nodes trained. */
export class Inquiries implements Machine<InquiriesEvent, InquiriesEffect> {
  private readonly view: Pick<Peer, "table">;
  /** Each client's latest, the oldest first. */
  private readonly inquiries = new Map<string, Inquiry>();
  private current: [client: string, Inquiry] | undefined;
  private spec: Spec | undefined;

  constructor(view: Inquiries["view"]) {
    this.view = view;
  }

  *step(event: PeerEvent | InquiriesEvent): Effects<InquiriesEffect> {
    if (event.kind === "open") this.spec = event.spec;
    else if (event.kind === "memberChanged" && this.view.table.isGone(event.peer)) this.inquiries.delete(event.peer);
    else if (event.kind === "received" && event.message.kind === "inquire") {
      yield send(event.from, this.file(event.from, event.message));
    } else if (event.kind === "judged" && this.current) {
      const [client, judged] = this.current;
      this.current = undefined;
      judged.answer = { ...judged.answer, verdict: event.verdict };
      yield send(client, judged.answer);
    }
    if (this.current) return;
    this.current = [...this.inquiries].find(([, { answer }]) => answer.verdict === "working");
    if (this.current) yield { kind: "sum", query: this.current[1].query };
  }

  private file(client: string, { number, query }: MessageOf<"inquire">): MessageOf<"answer"> {
    const answer = (verdict: MessageOf<"answer">["verdict"]) => ({ kind: "answer", number, verdict }) as const;
    const known = this.inquiries.get(client);
    if (known && known.number >= number) return known.answer;
    if (!this.spec) return answer("training");
    if (kindOf(query).reveals !== "rows" || !isDeepStrictEqual(specOf(query), this.spec)) {
      return answer({ code: "input", message: "The coordinator serves another model. Give the file that it wrote." });
    }
    this.inquiries.delete(client);
    const [done] = [...this.inquiries].find(([, each]) => each.answer.verdict !== "working") ?? [];
    if (this.inquiries.size >= mostClients && (done === undefined || !this.inquiries.delete(done)))
      return answer("working");
    this.inquiries.set(client, { number, query, answer: answer("working") });
    return answer("working");
  }
}

/** A leader's service to clients. They are told to wait from the start, and answered while `serve` runs. */
export class Service {
  private nodes: NetworkFederation | undefined;
  private readonly peer: Peer;
  private readonly signal: AbortSignal;
  private readonly feed: (event: InquiriesEvent) => void;

  constructor(peer: Peer, signal: AbortSignal) {
    this.peer = peer;
    this.signal = signal;
    this.feed = peer.add<InquiriesEvent, InquiriesEffect>(new Inquiries(peer), {
      sum: async ({ query }) => this.feed({ kind: "judged", verdict: await this.judge(query) }),
    });
  }

  /** Takes the nodes that this member trains with. */
  readonly attach = (nodes: NetworkFederation): void => {
    this.nodes = nodes;
  };

  /** Resolves when the signal aborts, or this member no longer leads. */
  async serve(spec: Spec, onOpen: () => void): Promise<void> {
    const { peer, signal } = this;
    const isOver = () => signal.aborted || !peer.leaderView.leads();
    if (!this.nodes || isOver()) return peer.warn("Another member finished the fit, so no predictions are served.");
    this.feed({ kind: "open", spec });
    onOpen();
    await peer.until(isOver);
  }

  private async judge(query: Query): Promise<Verdict> {
    await Promise.resolve(); // A round can begin only once the peer has finished the event that asked for it.
    try {
      assert(this.nodes, "nodes to ask");
      return await this.nodes.sumOfWilling(query, this.signal);
    } catch (error) {
      if (this.signal.aborted) return { code: "network", message: "The coordinator has stopped." };
      if (!(error instanceof GaussipError)) throw error;
      return { code: error.code, message: error.publicMessage };
    }
  }
}
