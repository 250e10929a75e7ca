import type { Privacy } from "../../shared/privacy/calibration.ts";
import { kindNamed } from "../../shared/queries/index.ts";
import { formatPrivacy } from "../../shared/text.ts";
import type { Entry } from "./audit-entry.ts";
import type { AuditedBudget } from "./audit-report.ts";

const parts = ["epsilon", "delta"] as const;

/** Without the digits that only adding has put there. */
const rounded = (value: number): number => Number(value.toPrecision(12));

const larger = (a: Privacy, b: Privacy): Privacy => ({
  epsilon: rounded(Math.max(a.epsilon, b.epsilon)),
  delta: rounded(Math.max(a.delta, b.delta)),
});

/** What a site has spent of its privacy budget, as its audit file goes by. */
export class BudgetTally {
  #spent: Privacy = { epsilon: 0, delta: 0 };
  /** The last that any run had. */
  #limit: AuditedBudget["limit"];
  #ranWithoutLimit = false;
  /** The first release recorded its releases without their ε, which only a later total from the ledger makes good. */
  #isComplete = true;

  add({ kind, run, start, query = "", epsilon = 0, delta = 0, spent = start?.spent }: Entry): void {
    if (start) {
      const hasLimit = parts.some((part) => start.budget?.[part] !== undefined);
      this.#limit = hasLimit ? start.budget : (this.#limit ?? {});
      this.#ranWithoutLimit = !hasLimit && Object.keys(this.#limit ?? {}).length > 0;
    }
    if (kind === "debit") this.#spent = { epsilon: this.#spent.epsilon + epsilon, delta: this.#spent.delta + delta };
    if (run === undefined && kindNamed(query)?.reveals === "noisy sums") this.#isComplete = false;
    if (!spent) return;
    // The ledger also counts what went out under another audit file, or under none.
    this.#spent = larger(this.#spent, spent);
    this.#isComplete = true;
  }

  /** `ledger` is what the state folder has booked, and `limit` is today's. A ledger that was lost gives nothing back. */
  report(ledger: Privacy | undefined, limit = this.#limit): AuditedBudget {
    const spent = larger(this.#spent, ledger ?? this.#spent);
    const isKnown = this.#isComplete || ledger !== undefined;
    const remaining = parts.flatMap((part) => {
      const most = limit?.[part];
      return most === undefined ? [] : [[part, Math.max(0, Number((most - spent[part]).toPrecision(9)))]];
    });
    const isBehind = ledger && parts.some((part) => rounded(ledger[part]) < spent[part]);
    const notes = [
      !isKnown && "An earlier release sent private sums and did not record their ε. Give --state to count them.",
      !limit && "The file does not record the site's budget. Give --policy to see what is left.",
      this.#ranWithoutLimit && "The last run had no budget in its policy, so no limit held it.",
      isBehind &&
        `The state folder has booked only ${formatPrivacy(ledger)}, and a node goes by that. Some releases were made without this folder, or its records were deleted.`,
    ].filter((note) => typeof note === "string");
    const left = limit && isKnown ? Object.fromEntries(remaining) : undefined;
    return { limit, spent, left, source: ledger ? "state" : "file", notes };
  }
}
