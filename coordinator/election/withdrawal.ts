import { markToken, type Withdrawals, withdrawalsBefore } from "../../protocol/identity/withdrawals.ts";
import { coordinatorName } from "../../protocol/member.ts";
import type { Manifest, Policy, SavedCheckpoint } from "../../protocol/messages.ts";
import { listNames, plural } from "../../shared/text.ts";
import { majorityOf } from "./candidate.ts";

/**
 * The same job among the nodes that remain, or none if they are too few. Every member works out the same id, term and
 * voters by itself. The new id voids all checkpoints and outcomes, and the later term outranks the old manifest.
 */
export function afterWithdrawals(old: Manifest, checkpoint: SavedCheckpoint | undefined, withdrawals: Withdrawals) {
  const since = withdrawalsBefore(old.id);
  const remains = (name: string) => !withdrawals.has(name, since);
  // The checkpoint knows of late joiners too.
  const nodes = checkpoint ? [...new Set(checkpoint.roster.map(({ node }) => node))].sort() : old.founders;
  const [founders, voters] = [nodes.filter(remains), old.voters.filter(remains)];
  const news = `Withdrawn: ${listNames(nodes.filter((name) => !remains(name))) || "a site"}. The fit so far is discarded`;
  if (founders.length < (old.policy.secure ? 2 : 1)) {
    const need = old.policy.secure ? "--secure needs two nodes" : "No node is left";
    return { manifest: undefined, message: `${news}. ${need}, so it can start afresh only when more are invited.` };
  }
  const manifest: Manifest = {
    ...old,
    id: markToken(old.id, withdrawals.count),
    term: old.term + withdrawals.count - since,
    founders,
    voters: voters.length > 0 ? voters : [coordinatorName],
  };
  return {
    manifest,
    message: `${news}, and starts afresh with ${plural(founders.length, "node")}: ${listNames(founders)}.`,
  };
}

/** `--nodes` and `--min-nodes` may still count sites that have been withdrawn since they were given. */
export function policyAmong({ id, founders }: Manifest, policy: Policy): Policy {
  const nodes = founders.length;
  if (withdrawalsBefore(id) === 0 || nodes >= policy.nodes) return policy;
  const isMajority = policy.minNodes === majorityOf(policy.nodes);
  return { ...policy, nodes, minNodes: isMajority ? majorityOf(nodes) : Math.min(policy.minNodes, nodes) };
}
