import { ReproducibleSum } from "../../shared/numerics/reproducible-sum.ts";
import { isPrivate } from "../../shared/queries/index.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { commonVersion, nameOf } from "../member.ts";
import type { Failure, MessageOf } from "../messages.ts";
import type { Peer } from "../peer.ts";
import type { Question, Rounds } from "../rounds/rounds.ts";
import type { Request, Summed, Summing } from "../rounds/summing.ts";
import { Aggregator, type Call } from "./aggregator.ts";
import { phases } from "./steps.ts";

/** After these the total would go unused, so it is not unmasked. */
const fatalCauses: readonly Failure["cause"][] = ["numerical", "input", "refused"];

/** Secure sums over the network, with one round for each phase. The nodes are the sites. */
export class SecureSumming implements Summing {
  private readonly peer: Peer;
  private readonly rounds: Rounds;
  private readonly aggregator: Aggregator;

  constructor(peer: Peer, rounds: Rounds, nodes: readonly string[], mayDrop: boolean) {
    this.peer = peer;
    this.rounds = rounds;
    this.aggregator = new Aggregator(nodes, mayDrop);
  }

  get fewestNodes(): number {
    return this.aggregator.quorum.fewest;
  }

  async sum(request: Request, signal: AbortSignal): Promise<Summed> {
    const { shardsOf, failures } = this.locate(request.cohort);
    const startedMs = this.peer.now();
    const exchange = async (call: Call) => {
      for (const sites of this.turnsOf(request.query, call, shardsOf)) {
        const question = this.question(request, call, shardsOf, startedMs);
        const asked = sites.flatMap((site) => shardsOf.get(site) ?? []);
        failures.push(...(await this.rounds.run(asked, question, signal)).failures);
        if (failures.some(({ cause }) => fatalCauses.includes(cause))) return false;
      }
      return true;
    };
    const result =
      failures.length > 0 ? undefined : await this.aggregator.sum(request.query, [...shardsOf.keys()], exchange);
    if (!result) {
      const failed = new Set(failures.flatMap(({ shards }) => shards));
      return { sum: undefined, counted: request.cohort.filter((id) => !failed.has(id)), failures };
    }
    const sum = new ReproducibleSum(result.total.length);
    sum.add(result.total);
    // A node that was lost after its masked reply still counts.
    const counted = result.survivors.flatMap((site) => shardsOf.get(site) ?? []);
    return { sum, counted, failures: failures.filter(({ shards }) => !counted.includes(shards[0])) };
  }

  /**
   * A site of version 1 pays for a private sum as it sends its keys, and refuses only when its masked reply is due.
   * So it is asked for keys after the others have agreed, and for that reply before they pay.
   */
  private turnsOf(query: Query, { phase, sites }: Call, shardsOf: ReadonlyMap<string, string[]>) {
    if (!isPrivate(query)) return [sites];
    const { sources } = this.rounds.children;
    const earlier = sites.filter((site) => commonVersion(sources.get(shardsOf.get(site)?.[0] ?? "")?.child) === 1);
    const later = sites.filter((site) => !earlier.includes(site));
    return (phase === "keys" ? [later, earlier] : [earlier, later]).filter(({ length }) => length > 0);
  }

  private locate(cohort: readonly string[]) {
    const shardsOf = new Map<string, string[]>();
    const failures: Failure[] = [];
    for (const id of cohort) {
      const source = this.rounds.children.sources.get(id);
      if (!source) {
        failures.push({ shards: [id], cause: "gone", message: `${id} is gone.` });
        continue;
      }
      const [node, child] = [source.shard.node, nameOf(source.child)];
      const message = `${node} joined through the relay ${child}, and a relay cannot carry a secure sum. Let it --join the coordinator.`;
      if (node === child) shardsOf.set(node, [...(shardsOf.get(node) ?? []), id]);
      else failures.push({ shards: [id], cause: "input", message });
    }
    return { shardsOf, failures };
  }

  private question(
    { round, timeoutMs, needs }: Request,
    call: Call,
    shardsOf: ReadonlyMap<string, string[]>,
    startedMs: number,
  ): Question<MessageOf<"securePart">> {
    const { peer } = this;
    const cohort = call.sites.flatMap((site) => shardsOf.get(site) ?? []);
    const stamp = { term: round.term, number: phases.length * round.number + phases.indexOf(call.phase) };
    const ask = { kind: "secureAsk", round: stamp, step: call.stepFor(call.sites[0]), cohort, timeoutMs } as const;
    return {
      ask,
      askOf(child) {
        const step = call.stepFor(nameOf(child));
        return step === ask.step ? undefined : { ...ask, step };
      },
      needs,
      partBytes: call.replyBytes,
      faultIn({ shards, reply }, child) {
        const isWhole = shards.length === shardsOf.get(nameOf(child))?.length;
        return isWhole && call.fits(reply, nameOf(child)) ? undefined : "it does not fit the secure sum";
      },
      absorb({ shards, reply }, child) {
        call.absorb(reply, nameOf(child));
        if (reply.phase !== "mask") return;
        const told = { rows: undefined, seconds: (peer.now() - startedMs) / 1000, bytes: reply.masked.length };
        peer.notice({ event: "reply", child: nameOf(child), shards, round: round.number, ...told });
      },
    };
  }
}
