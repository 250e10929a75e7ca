import { nameOf } from "../member.ts";

/** Frames overtake one another on different links, but not by this many. */
const windowLength = 256;
const runsPerName = 8;

interface Run {
  readonly recent: Set<number>;
  /** Numbers up to this one have left the window, and are refused. */
  floor: number;
}

/** Remembers the sequence numbers of each sender's frames, in bounded memory. What it forgets, it refuses. */
export class ReplayGuard {
  private readonly names = new Map<string, { readonly runs: Map<string, Run>; retired: string }>();

  /** True the first time only. */
  isFresh(peer: string, sequence: number): boolean {
    const run = this.runOf(peer);
    if (!run || sequence <= run.floor || run.recent.has(sequence)) return false;
    run.recent.add(sequence);
    if (run.recent.size > windowLength) {
      const [oldest] = run.recent;
      run.recent.delete(oldest);
      run.floor = Math.max(run.floor, oldest);
    }
    return true;
  }

  /** The run that spoke longest ago makes room. Ids under one name sort by their start, so one stands for all retired. */
  private runOf(peer: string): Run | undefined {
    const known = this.names.get(nameOf(peer)) ?? { runs: new Map<string, Run>(), retired: "" };
    this.names.set(nameOf(peer), known);
    const run = known.runs.get(peer) ?? (peer > known.retired ? { recent: new Set<number>(), floor: -1 } : undefined);
    if (!run) return undefined;
    known.runs.delete(peer);
    known.runs.set(peer, run);
    if (known.runs.size > runsPerName) {
      const [idlest] = known.runs.keys();
      known.runs.delete(idlest);
      if (idlest > known.retired) known.retired = idlest;
    }
    return run;
  }
}
