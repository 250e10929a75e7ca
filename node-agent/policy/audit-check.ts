import { chainIn, follows, headAfter, type Line, noHead } from "./audit-chain.ts";
import type { Entry } from "./audit-entry.ts";
import type { AuditedChain } from "./audit-report.ts";

const mostListed = 100;

/** Some heads that were kept outside the file, of which it must pass through at least one. */
export interface Witness {
  readonly heads: ReadonlySet<string>;
  /** What it means if the file has none of them. */
  readonly fault: string;
}

/** Follows the chain through a file's lines. After a fault it goes on from that line's hash, so that the next shows too. */
export class ChainCheck {
  readonly #witnesses: readonly Witness[];
  readonly #unconfirmed: Set<Witness>;
  readonly #faults: { line: number; message: string }[] = [];
  readonly #notes: string[] = [];
  #head = noHead;
  #lines = 0;
  #unchained = 0;
  #isChained = false;
  #confirmed: number | undefined;
  /** The first of the unreadable lines that came last, which the next line may yet explain as torn. */
  #unreadable: Line | undefined;
  #endsTorn = false;

  constructor(witnesses: readonly Witness[]) {
    this.#witnesses = witnesses;
    this.#unconfirmed = new Set(witnesses);
  }

  add(line: Line, entry: Entry | undefined): void {
    const { bytes, number } = line;
    if (chainIn(bytes) !== undefined) this.#addChained(line, entry);
    else if (entry?.run !== undefined) this.#fault(number, "Its hash was taken off or moved, as by reformatting.");
    else if (!this.#isChained) {
      this.#unchained = number;
      if (!entry) this.#note(`Line ${number} cannot be read, and is left out.`);
    } else if (entry) this.#fault(number, "It has no hash. It was put in by hand, or written by an earlier release.");
    else this.#unreadable ??= line;
    this.#endsTorn = !line.isWhole;
    this.#head = headAfter(this.#head, bytes);
    this.#lines = number;
    for (const witness of this.#witnesses) {
      if (!witness.heads.has(this.#head)) continue;
      this.#unconfirmed.delete(witness);
      this.#confirmed = number;
    }
  }

  #addChained({ bytes, number }: Line, entry: Entry | undefined): void {
    this.#settleUnreadable(entry?.torn === true);
    if (!follows(this.#head, bytes)) this.#fault(number, this.#whyBroken(bytes));
    else if (!entry) this.#fault(number, "It cannot be read.");
    if (entry?.lost !== undefined && this.#lines > 0) {
      this.#fault(number, "On writing it, the node found that lines which it had written before were gone or changed.");
    } else if (entry?.lost !== undefined) {
      this.#note(
        `This file took the place of one that was moved, emptied or deleted. That one's head was ${entry.lost}.`,
      );
    }
    this.#isChained = true;
  }

  #whyBroken(bytes: Buffer): string {
    if (follows(noHead, bytes)) {
      return "A new chain starts here: lines were put before it, files were joined, or the node could not read its own file.";
    }
    if (this.#lines === 0) return "It was edited, or the lines before it were removed.";
    if (!this.#isChained) return "It was edited, or some of the unchained lines before it were.";
    return "It was edited or moved, or lines just before it were removed or put in.";
  }

  #settleUnreadable(isTorn: boolean): void {
    const number = this.#unreadable?.number;
    if (number === undefined) return;
    if (isTorn)
      this.#note(`Line ${number} is torn, as by a crash or a full disk. A message is sent only after its whole line.`);
    else this.#fault(number, "It cannot be read. It was edited, or put in.");
    this.#unreadable = undefined;
  }

  #fault(line: number, message: string): void {
    if (this.#faults.length < mostListed) this.#faults.push({ line, message });
  }

  #note(message: string): void {
    if (this.#notes.length < mostListed) this.#notes.push(message);
  }

  report(): AuditedChain {
    this.#settleUnreadable(this.#endsTorn);
    const [lines, unchained, confirmed] = [this.#lines, this.#unchained, this.#confirmed];
    for (const { fault } of this.#unconfirmed) this.#fault(lines + 1, fault);
    const faults = this.#faults.toSorted((a, b) => a.line - b.line);
    const shown = this.#isChained
      ? "An edit to them shows only if it was made after the next line was written."
      : "An edit to them does not show.";
    const notes = [
      ...(unchained > 0
        ? [`Lines 1 to ${unchained} are unchained: the release that wrote them kept no chain. ${shown}`]
        : []),
      ...this.#notes,
    ];
    return { intact: faults.length === 0, lines, head: this.#head, unchained, confirmed, faults, notes };
  }
}
