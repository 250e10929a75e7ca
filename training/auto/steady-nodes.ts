import { isDeepStrictEqual } from "node:util";
import type { Federation, Sum } from "../../shared/federation.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { specOf } from "../../shared/queries/index.ts";

/** A node came or went, so later sums cannot be compared with earlier ones. */
export class NodesChanged extends Error {}

const mostRemembered = 256;

/**
 * The nodes, for as long as the same ones answer. Candidates repeat each other's surveys and k-means, so a sum that
 * depends on no model is taken once.
 */
export function steadyNodes(nodes: Federation, expected: readonly string[] | undefined, insists: boolean): Federation {
  const remembered = new Map<string, Sum>();
  let live = expected;
  return {
    shards: nodes.shards,
    async sum(query) {
      const key = specOf(query) ? undefined : digestOf(query.kind, query).toString("hex");
      const sum = remembered.get(key ?? "") ?? (await nodes.sum(query));
      live ??= sum.cohort.live;
      if (insists && !isDeepStrictEqual(live, sum.cohort.live)) throw new NodesChanged();
      if (key && remembered.size < mostRemembered) remembered.set(key, sum);
      return sum;
    },
  };
}
