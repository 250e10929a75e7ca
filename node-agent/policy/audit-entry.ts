import { z } from "zod";
import { newerFormat } from "../../shared/formats/kinds.ts";
import { kindNamed } from "../../shared/queries/index.ts";
import { auditVersion } from "./audit.ts";

const amount = z.number().nonnegative();
const names = z.array(z.string());
const privacy = z.object({ epsilon: amount, delta: amount });

/** The keys that the reader uses. docs/audit.md explains them. Those that a later release adds are passed over. */
const entrySchema = z
  .object({
    run: z.string(),
    job: z.string(),
    start: z.object({ site: z.string(), enrolled: z.boolean(), budget: privacy.partial(), spent: privacy }).partial(),
    torn: z.boolean(),
    lost: z.string(),
    to: names,
    leader: z.string(),
    round: z.string(),
    phase: z.string(),
    survivors: names,
    query: z.string(),
    // What a later release adds is taken for the most revealing.
    reveals: z.string().pipe(z.enum(["sums", "small counts", "noisy sums", "rows"]).catch("rows")),
    floor: z.object({ withheld: z.boolean(), pooled: names, omitted: names }).partial().extend({ rows: amount }),
    dryRun: z.boolean(),
    target: names,
    columns: names,
    method: z.string(),
    epsilon: amount,
    delta: amount,
    spent: privacy,
    hashed: z.boolean(),
    shards: names,
    topic: z.string(),
    failures: names,
    causes: names,
    code: z.string(),
    error: z.string(),
    model: z.string(),
    messages: z.record(z.string(), amount),
    bytes: amount,
  })
  .partial()
  .extend({ version: z.literal(auditVersion), time: z.string(), kind: z.string() });
export type Entry = z.infer<typeof entrySchema>;

const newerSchema = z.object({ version: z.int().gt(auditVersion), time: z.string(), kind: z.string() });

/** Undefined if the line is no entry. `place` names it. */
export function parseEntry(line: Buffer, place: () => string): Entry | undefined {
  let value: unknown;
  try {
    value = JSON.parse(line.toString());
  } catch {
    return undefined;
  }
  const { data } = entrySchema.safeParse(value);
  const newer = data ? undefined : newerSchema.safeParse(value).data;
  if (newer) throw newerFormat(`${place()} has`, newer.version, auditVersion);
  return data && data.run === undefined ? withTarget(data) : data;
}

/** The first release named no target, but it listed the target last among the columns of any query that has a frame. */
function withTarget(entry: Entry): Entry {
  const kind = kindNamed(entry.query ?? "");
  return kind && "scope" in kind && entry.columns ? { ...entry, target: entry.columns.slice(-1) } : entry;
}
