import { z } from "zod";
import { engineFor, engineOf } from "../engines/index.ts";
import { type Job, jobSchema } from "../job/job.ts";
import { faultInReply, isKept, querySchema, specOf } from "../queries/index.ts";
import type { Query } from "../queries/kind.ts";
import { ifSound, vectorSchema } from "../schemas.ts";
import { decodeContainer, encodeContainer, type Format } from "./container.ts";
import { kinds } from "./kinds.ts";

/** It is asked under a trained model's spec, or in a job's one round. */
function makesAModel({ job, query }: { job: Job; query: Query }): boolean {
  const spec = specOf(query);
  return spec ? !!engineOf(spec).singlePass && isKept(query) : !!engineFor(job).oneRound && "basis" in query;
}

/** One site's reply to one query, carried as a file. */
const summaryFileSchema = z
  .strictObject({
    job: jobSchema,
    query: querySchema,
    /** A hash of the rows or, where they are private, of the reply. It tells when one is given twice. */
    fingerprint: z.string().max(256),
    reply: vectorSchema,
  })
  .refine(makesAModel, ifSound("no model follows from its query"))
  .refine(({ query, reply }) => !faultInReply(query, reply), ifSound("the numbers do not answer the query"));
export type SummaryFile = z.infer<typeof summaryFileSchema>;

const format: Format<SummaryFile> = { ...kinds.summary, schema: summaryFileSchema };

export const encodeSummary = (summary: SummaryFile): Uint8Array => encodeContainer(format, summary);

export const decodeSummary = (bytes: Uint8Array, source: string): SummaryFile => decodeContainer(format, bytes, source);
