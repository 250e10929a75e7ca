import { z } from "zod";
import { jobSchema } from "../job/job.ts";
import { faultInReply } from "../queries/index.ts";
import { releaseSchema } from "../queries/release.ts";
import { statisticsSchema } from "../queries/statistics.ts";
import { summarySchema } from "../queries/summary.ts";
import { vectorSchema } from "../schemas.ts";
import { decodeContainer, encodeContainer, type Format } from "./container.ts";
import { kinds } from "./kinds.ts";

/** One site's reply to one query, carried as a file. */
const summaryFileSchema = z
  .strictObject({
    job: jobSchema,
    query: z.discriminatedUnion("kind", [statisticsSchema, releaseSchema, summarySchema]),
    /** A hash of the rows or, where they are private, of the reply. It tells when one is given twice. */
    fingerprint: z.string().max(256),
    reply: vectorSchema,
  })
  .refine(({ query, reply }) => !faultInReply(query, reply), "the numbers do not answer the query");
export type SummaryFile = z.infer<typeof summaryFileSchema>;

const format: Format<SummaryFile> = { ...kinds.summary, schema: summaryFileSchema };

export const encodeSummary = (summary: SummaryFile): Uint8Array => encodeContainer(format, summary);

export const decodeSummary = (bytes: Uint8Array, source: string): SummaryFile => decodeContainer(format, bytes, source);
