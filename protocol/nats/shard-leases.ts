import { z } from "zod";
import { nameSchema, peerIdSchema } from "../member.ts";

/** Apart from the fit's bucket, so that a worker's login need not be able to read summaries. */
export const poolBucketOf = (job: string): string => `gaussip-pool-${job}`;
export const shardLeasesKey = "leases";

/** Which run of which worker holds which shards, by path. The leader alone writes it. */
export const shardLeasesSchema = z.strictObject({
  charter: z.string(),
  workers: z.array(z.tuple([peerIdSchema, z.array(nameSchema)])),
});
export type ShardLeases = z.infer<typeof shardLeasesSchema>;
