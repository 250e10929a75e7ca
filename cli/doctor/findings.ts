import { GaussipError, reviveError } from "../../shared/errors.ts";

export interface Finding {
  readonly check: string;
  readonly status: "ok" | "warning" | "fault";
  /** Of a warning or a fault, the cause and the fix. */
  readonly message: string;
}

/** What a check found: words if all is well, or else a warning. A fault is thrown. */
export type Outcome = string | { readonly warning: string };

export class Findings {
  readonly all: Finding[] = [];

  /** Two checks may come upon the same thing, which is listed once. */
  add(check: string, status: Finding["status"], message: string): void {
    if (!this.all.some((finding) => finding.message === message)) this.all.push({ check, status, message });
  }

  hasFault(check?: string): boolean {
    return this.all.some((finding) => finding.status === "fault" && finding.check === (check ?? finding.check));
  }

  /** False on a fault, after which the checks that build on this one are pointless. */
  async check(check: string, run: () => Outcome | Promise<Outcome>): Promise<boolean> {
    try {
      const outcome = await run();
      const [status, message] =
        typeof outcome === "string" ? (["ok", outcome] as const) : (["warning", outcome.warning] as const);
      this.all.push({ check, status, message });
      return true;
    } catch (error) {
      this.fault(check, error);
      return false;
    }
  }

  fault(check: string, error: unknown): undefined {
    const known = reviveError(error);
    if (!(known instanceof GaussipError)) throw error;
    // A flag at the end is left ready to copy.
    this.add(check, "fault", known.message.replace(/(?<!--recode \S+|['.?])$/, "."));
  }
}
