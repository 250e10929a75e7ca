import { LocalHost } from "#built/node-agent/host.js";
import { shardFromColumns } from "#built/node-agent/store/index.js";
import { parseJob } from "#built/shared/job/check.js";
import { replyLayout } from "#built/shared/queries/index.js";
import { layoutLength } from "#built/shared/queries/layout.js";
import { LocalFederation } from "#built/training/in-process.js";
import { train } from "#built/training/index.js";

export const replyLength = (query) => layoutLength(replyLayout(query));

/** One query of each kind, by kind, overheard in a real fit on M inducing points. */
export async function realQueries(size) {
  const x = Array.from({ length: 2 * size }, (_, i) => i);
  const host = new LocalHost([shardFromColumns("rows", { x, y: x.map(Math.sin) })], { threads: 1 });
  const federation = new LocalFederation(host, 1);
  const queries = {};
  const sum = (query) => {
    queries[query.kind] ??= query;
    return federation.sum(query);
  };
  const job = parseJob({ target: "y", inducing: { x: x.filter((i) => i % 2 === 0) }, steps: 1 });
  await train(job, { shards: () => federation.shards(), sum }).finally(() => host.close());
  return queries;
}
