import { reportOnAudit } from "../io/audit.ts";
import type { AuditReport } from "../node-agent/policy/audit-report.ts";
import { checkOptions } from "../options/calls.ts";
import * as schemas from "../options/declarations.ts";
import { checkValue } from "../options/given.ts";
import type { AuditOptions } from "../options/types.ts";

/** What left a site, job by job, from the file that its `audit` option named. A broken chain is no error: see `chain.intact`. */
export async function readAudit(path: string, options: AuditOptions = {}): Promise<AuditReport> {
  return reportOnAudit(checkValue("The audit file", schemas.path, path), checkOptions("readAudit", options));
}
