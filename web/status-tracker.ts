import type { OwnScoresEvent, TrainingEvent } from "../options/events.ts";
import { mostMembers } from "../protocol/member.ts";
import { describeNotice, type Notice } from "../protocol/notices.ts";
import type { Choice } from "../shared/choice.ts";
import type { Cohort } from "../shared/federation.ts";
import { listNames, plural } from "../shared/text.ts";
import type { LogEntry, NodeStatus, Phase, Status, Step } from "./page/status.ts";
import { choiceFigures } from "./report/choice.ts";

type TrackedEvent = TrainingEvent | OwnScoresEvent | Notice;
type EventOf<Name> = Extract<TrackedEvent, { event: Name }>;

const mostSteps = 1000;
const mostLogEntries = 200;
/** The weight of the latest round in a node's reply time. */
const smoothing = 0.2;

const byName = new Intl.Collator("en", { numeric: true });

/** Folds a feed of events into what is so now, in bounded memory however long the feed runs. */
export class StatusTracker {
  readonly #clock: () => number;
  readonly #nodes = new Map<string, NodeStatus>();
  /** The shards that a node has answered for. Any other is taken to be named after its node. */
  readonly #shards = new Map<string, { readonly holder: string; readonly rows: number | undefined }>();
  #status: Omit<Status, "nodes"> = { phase: "waiting", rounds: 0, bytes: 0, steps: [], happenings: [] };
  #round: number | undefined;
  #choice: Choice | undefined;

  constructor(clock: () => number) {
    this.#clock = clock;
  }

  get status(): Status {
    const held = new Map<string, number>();
    for (const { holder, rows } of this.#shards.values()) {
      if (rows !== undefined) held.set(holder, (held.get(holder) ?? 0) + rows);
    }
    const nodes = [...this.#nodes.values()].map((node) => ({ ...node, rows: held.get(node.name) ?? node.rows }));
    return { ...this.#status, nodes: nodes.sort((a, b) => byName.compare(a.name, b.name)) };
  }

  note(event: TrackedEvent): void {
    if (event.event === "start") this.#start(event);
    else if (event.event === "step") this.#step(event);
    else if (event.event === "choice") this.#chose(event.choice);
    else if (event.event === "member") this.#member(event);
    else if (event.event === "offered") this.#offered(event);
    else if (event.event === "leader") this.#leader(event);
    else if (event.event === "reply") this.#reply(event);
    else if (event.event === "cohort") this.#cohort(event);
    // A site's own scores stay in its log, and others may see its dashboard.
    else if (event.event !== "scores") this.#log(describeNotice(event).message);
    if (event.event === "waiting") this.#change({ phase: "waiting" });
  }

  end(phase: Extract<Phase, "finished" | "failed">, message: string): void {
    this.#change({ phase });
    if (this.#choice) this.#showSearch(this.#choice, false);
    this.#log(message, phase === "finished" ? "good" : "bad");
  }

  #chose(choice: Choice): void {
    const isLastFit = this.#status.phase === "training" && choice.tried.length === this.#choice?.tried.length;
    this.#change({ phase: choice.isFinished || isLastFit ? "training" : "choosing" });
    this.#choice = choice;
    this.#showSearch(choice, true);
  }

  #showSearch(choice: Choice, isRunning: boolean): void {
    this.#change({ search: { tried: choice.tried.length, figures: choiceFigures(choice, isRunning) } });
  }

  #start({ target, inputs, rows, nodes }: EventOf<"start">): void {
    this.#change({ phase: "training", job: { target, inputs, rows } });
    this.#log(`Training on ${plural(rows, "row")} from ${plural(nodes, "node")}.`);
  }

  #step({ step, objective, rows, evaluations, seconds }: Step): void {
    // A new leader may resume from an earlier step.
    const earlier = this.#status.steps.filter((each) => each.step < step);
    const kept = earlier.length < mostSteps ? earlier : earlier.filter((_, i) => i % 2 === 0);
    this.#change({ phase: "training", steps: [...kept, { step, objective, rows, evaluations, seconds }] });
  }

  #member({ name, role, status, isBack }: EventOf<"member">): void {
    if (role === "client") return;
    const before = this.#nodes.get(name)?.status;
    this.#update(name, { role, status });
    if (status === before && !isBack) return;
    if (status === "alive") this.#log(`${name} ${before ? "is back" : "joined"}.`, before && "good");
    else if (status === "suspect") this.#log(`${name} does not answer.`);
    else if (status === "dead") this.#log(`Lost ${name}.`, "bad");
    else this.#log(`${name} left.`);
  }

  #offered({ child, names }: EventOf<"offered">): void {
    for (const name of names) this.#update(name, { via: name === child ? undefined : child });
    if (names.some((name) => name !== child)) this.#update(child, { role: "relay" });
  }

  #leader({ name, term }: EventOf<"leader">): void {
    this.#change({ leader: { name, term } });
    if (term > 1) this.#log(`${name} is elected, in term ${term}.`, "good");
  }

  #reply({ child, shards, round, rows, seconds, bytes }: EventOf<"reply">): void {
    this.#change({ rounds: this.#status.rounds + Number(round !== this.#round), bytes: this.#status.bytes + bytes });
    this.#round = round;
    const before = this.#nodes.get(child);
    // A step on a sample counts fewer rows than are held.
    const most = (known: number | undefined) => (rows === undefined ? known : Math.max(rows, known ?? 0));
    const isOwn = before?.role !== "relay" && shards.length === 1 && this.#shards.size < mostMembers;
    if (isOwn) this.#shards.set(shards[0], { holder: child, rows: most(this.#shards.get(shards[0])?.rows) });
    this.#update(child, {
      rows: isOwn ? undefined : most(before?.rows),
      seconds: smoothing * seconds + (1 - smoothing) * (before?.seconds ?? seconds),
      bytes: (before?.bytes ?? 0) + bytes,
    });
  }

  #cohort({ live, standIns, dropped }: Cohort): void {
    const mark = (shards: readonly string[], counted: NodeStatus["counted"]) => {
      const names = shards.map((shard) => this.#shards.get(shard)?.holder ?? shard);
      const changed = names.filter((name) => (this.#nodes.get(name)?.counted ?? "live") !== counted);
      // One that was lost before this feed began has never been seen alive.
      const unseen = (name: string) => counted !== "live" && !this.#nodes.has(name);
      for (const name of names) this.#update(name, { counted, ...(unseen(name) && { status: "dead" }) });
      return listNames(changed);
    };
    const [back, stoodIn, left] = [mark(live, "live"), mark(standIns, "stand-in"), mark(dropped, "dropped")];
    if (back) this.#log(`Counting ${back} live again.`, "good");
    if (stoodIn) this.#log(`The last summary stands in for ${stoodIn}.`, "bad");
    if (left) this.#log(`Going on without ${left}.`, "bad");
  }

  #update(name: string, change: Partial<NodeStatus>): void {
    const before = this.#nodes.get(name);
    if (!before && this.#nodes.size >= mostMembers) return;
    this.#nodes.set(name, { name, role: "node", status: "alive", bytes: 0, ...before, ...change });
  }

  #log(message: string | undefined, tone: LogEntry["tone"] = "plain"): void {
    const { happenings } = this.#status;
    if (message === undefined || message === happenings.at(-1)?.message) return;
    this.#change({ happenings: [...happenings.slice(1 - mostLogEntries), { at: this.#clock(), tone, message }] });
  }

  #change(change: Partial<Omit<Status, "nodes">>): void {
    this.#status = { ...this.#status, ...change };
  }
}
