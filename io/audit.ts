import { closeSync, openSync } from "node:fs";
import { readdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as pause } from "node:timers/promises";
import { BudgetTally } from "../node-agent/policy/audit-budget.ts";
import { headName, headsFolder, linesIn, readKeptHead } from "../node-agent/policy/audit-chain.ts";
import { ChainCheck, type Witness } from "../node-agent/policy/audit-check.ts";
import { parseEntry } from "../node-agent/policy/audit-entry.ts";
import { JobTallies } from "../node-agent/policy/audit-jobs.ts";
import type { AuditReport } from "../node-agent/policy/audit-report.ts";
import { spentIn } from "../node-agent/privacy/ledger.ts";
import { budgetInForce } from "../node-agent/privacy/releases.ts";
import type { AuditOptions } from "../options/types.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import { reasonFor } from "../table/index.ts";
import { sitePolicyFrom } from "./host.ts";

const linesBetweenPauses = 2000;

/** Reads the file once, in memory that does not grow with its length. */
export async function reportOnAudit(path: string, options: AuditOptions): Promise<AuditReport> {
  const { state, head, signal } = options;
  const policy = await sitePolicyFrom(options);
  // The state is read first: a node that still runs writes its file before its state.
  const fromState = state === undefined ? undefined : await witnessIn(state, path);
  const given = head === undefined ? undefined : { heads: new Set([head.toLowerCase()]), fault: lacksGivenHead };
  const check = new ChainCheck([fromState ?? [], given ?? []].flat());
  const [jobs, budget] = [new JobTallies(), new BudgetTally()];
  let [lines, entries] = [0, 0];

  try {
    const file = openSync(path, "r");
    try {
      for (const line of linesIn(file)) {
        const entry = parseEntry(line.bytes, () => `${path}, line ${line.number},`);
        check.add(line, entry);
        if (entry) {
          jobs.add(entry, line.number);
          budget.add(entry);
          entries++;
        }
        if (++lines % linesBetweenPauses === 0) await pause();
        signal?.throwIfAborted();
      }
    } finally {
      closeSync(file);
    }
  } catch (error) {
    if (error instanceof GaussipError || signal?.aborted) throw error;
    throw inputError(`Cannot read the audit file ${path}: ${reasonFor(error)}.`);
  }
  if (lines > 0 && entries === 0) {
    throw inputError(
      `${path} holds no line of an audit file. Give the file that a node wrote with --audit, as it wrote it.`,
    );
  }

  const chain = check.report();
  const unvouched = state !== undefined && !fromState ? [`${state} keeps the head of no audit file.`] : [];
  const limit = policy && budgetInForce({ epsilon: policy.maxEpsilon, delta: policy.maxDelta });
  return {
    ...jobs.report(),
    budget: budget.report(state === undefined ? undefined : await spentIn(state), limit),
    chain: { ...chain, notes: [...chain.notes, ...unvouched] },
  };
}

const lacksGivenHead =
  "The file does not hold the head that was given. It was cut short or rewritten, or it is another file.";

/** A file in its own place must hold the head kept for that place. A copy, or a file that was moved, may hold any. */
async function witnessIn(state: string, path: string): Promise<Witness | undefined> {
  await readdir(state).catch((error: unknown) => {
    throw inputError(`Cannot read the --state folder ${state}: ${reasonFor(error)}.`);
  });
  const folder = headsFolder(state);
  const names = await readdir(folder).catch((error: NodeJS.ErrnoException): string[] => {
    if (error.code === "ENOENT") return [];
    throw inputError(`Cannot read ${folder}: ${reasonFor(error)}.`);
  });
  const own = headName(await realpath(path).catch(() => path));
  const heads = (names.includes(own) ? [own] : names).flatMap((name) => readKeptHead(join(folder, name))?.head ?? []);
  const other = names.includes(own) ? "" : ", or it is an older copy or another site's";
  const fault = `The file lacks the last line that ${state} knows of. It was cut short or rewritten${other}.`;
  return heads.length > 0 ? { heads: new Set(heads), fault } : undefined;
}
