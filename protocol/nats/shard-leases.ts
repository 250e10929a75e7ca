import { z } from "zod";
import type { Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { nameSchema, peerIdSchema } from "../member.ts";

/** Apart from the fit's bucket, so that a worker's login need not be able to read summaries. */
export const poolBucketOf = (job: string): string => `gaussip-pool-${job}`;
export const shardLeasesKey = "leases";

/** Which run of which worker holds which shards, by path. The leader alone writes it. */
const shardLeasesSchema = z.strictObject({
  charter: z.string(),
  workers: z.array(z.tuple([peerIdSchema, z.array(nameSchema)])),
});
export const shardLeasesFormat: Format<z.infer<typeof shardLeasesSchema>> = {
  ...kinds.shardLeases,
  schema: shardLeasesSchema,
};
