// Sorts an audit file's entries into jobs, and adds up what left in each.
import { defaultJob } from "../../protocol/member.ts";
import { nodeOfTopic } from "../../protocol/stream/publications.ts";
import { kindNamed } from "../../shared/queries/index.ts";
import type { Entry } from "./audit-entry.ts";
import type { AuditedJob, SentItem } from "./audit-report.ts";

const mostJobs = 10_000;
const mostNames = 10_000;
/** Of refusals, errors and kinds of message, in one job. */
const mostKinds = 100;

function addTo(set: Set<string>, items: readonly string[] = [], most = mostNames): void {
  for (const item of items) if (set.size < most) set.add(item);
}

type Content = Pick<SentItem, "kind" | "description" | "reveals">;

const wordsByReveals = {
  sums: "Sums over the rows",
  "small counts": "Counts of rows, which may be as small as one",
  "noisy sums": "Sums over the rows, with random noise added",
  rows: "Numbers that can give single rows away",
};

/** What a kind of query holds. One that this release lacks is described by what its line says that it reveals. */
function answerTo({ query = "unknown", reveals: recorded }: Partial<Entry>): Required<Content> {
  const kind = kindNamed(query);
  const reveals = recorded ?? kind?.reveals ?? "rows";
  const unworded =
    recorded || kind ? `${wordsByReveals[reveals]} ("${query}")` : "An answer to a query that is not known";
  return { kind: query, reveals, description: kind?.inWords ?? unworded };
}

const words = {
  key: "The site's public key, to enroll",
  names: "The names of the columns that jobs may use",
  namesAndHash: "The names and types of the columns that jobs may use, and a hash of the data files",
  agreement: "The site's word that it can afford the private release. It holds no sums",
  masks: "Keys and key shares for masking the sums. They hold nothing from the rows",
  model: "The model so far, which comes from all sites' sums. A member that leads or may lead passes it on",
  others: "Other sites' sums, passed on",
  settings: "The stream's options, and the settings that were learned from all sites' sums",
  signals: "Progress, votes, receipts and the text of any refusal or error. They hold no sums",
};

/** Their lines tell who asked: the leader where they name one, which may be this member, and else the receiver. */
const askedKinds = ["part", "securePart", "report", "bulletin", "ask", "secureAsk"];
const leadersKinds = ["ask", "secureAsk", "checkpoint", "propose", "end", "answer"];
const signalKinds = [
  ...["report", "pull", "refuse", "unreadable", "holding", "recall", "wantSummary", "summary", "inquire", "ended"],
  ...["canvass", "vote", "wantCharter", "charter", "wantCheckpoint", "stored"],
];

/** One member's part in one job, as its lines go by. */
class Tally {
  readonly #first: Entry;
  readonly #firstLine: number;
  readonly #start: Entry["start"];
  #last = { time: "", line: 0 };
  #kind: AuditedJob["kind"] = "fit";
  #round: number[] | undefined;
  #target: string | undefined;
  /** The query of the secure sum that is under way, which only its first phase names. */
  #secureQuery: Partial<Entry> = {};
  readonly #askedBy = new Set<string>();
  readonly #columns = new Set<string>();
  readonly #maskedAmong = new Set<string>();
  readonly #refusals = new Set<string>();
  readonly #errors = new Set<string>();
  readonly #sent = new Map<string, Omit<SentItem, "to" | "messages" | "withheld" | "bytes"> & Counted>();
  readonly #spent = { epsilon: 0, delta: 0 };
  readonly #pooled = new Set<string>();
  readonly #omitted = new Set<string>();
  #floor: number | undefined;
  #bytes = 0;
  #fewestSites: number | undefined;
  #privacy: AuditedJob["privacy"];
  #outcome: AuditedJob["outcome"] = "unknown";
  #model: string | undefined;
  #hasSaidEnded = false;

  constructor(first: Entry, line: number, start: Entry["start"]) {
    this.#first = first;
    this.#firstLine = line;
    this.#start = start;
  }

  /** A node outlives a coordinator, and the next may bring another job. The first release's lines name no run at all. */
  isOverAt({ run, kind, round, query, method, target }: Entry): boolean {
    if (run === undefined && this.#hasSaidEnded && kind !== "ended" && kind !== "end") return true;
    if (round === undefined || !this.#round || query === undefined) return false;
    if (target && this.#target !== undefined && target.join(",") !== this.#target) return true;
    const [[term, number], [lastTerm, lastNumber]] = [round.split(".").map(Number), this.#round];
    // A new leader that resumes a fit has a model to ask about, and one that starts a fit has none.
    if (term > lastTerm) return method === undefined;
    return run === undefined && (term < lastTerm || number < lastNumber);
  }

  add(entry: Entry, line: number): void {
    const { kind, time, round, target, epsilon, delta = 0, to = [] } = entry;
    this.#last = { time, line };
    if (round !== undefined) this.#round = round.split(".").map(Number);
    if (target) this.#target = target.join(",");
    if (epsilon !== undefined) this.#privacy = { epsilon, delta };
    if (kind === "stream" || kind === "bulletin") this.#kind = "stream";
    if (kind === "summarize") this.#kind = "summary file";
    if (askedKinds.includes(kind)) addTo(this.#askedBy, entry.leader ? [entry.leader] : to);

    if (kind === "debit") {
      this.#spent.epsilon += epsilon ?? 0;
      this.#spent.delta += delta;
    } else if (kind === "model") this.#model = entry.model;
    else if (kind === "finish") this.#finish(entry);
    else if (kind === "ended") this.#hasSaidEnded = true;
    else if (kind === "securePart" && entry.phase === "keys") this.#secureQuery = entry;
    else if (kind === "securePart" && entry.survivors) {
      this.#fewestSites = Math.min(this.#fewestSites ?? Infinity, entry.survivors.length);
      addTo(this.#maskedAmong, entry.survivors);
    }
    for (const [i, failure] of (entry.failures ?? []).entries()) {
      this.#fail(failure, entry.causes ? entry.causes[i] === "refused" : /Refused by|privacy budget/.test(failure));
    }
    if (entry.bytes !== undefined || kind === "petition") this.#count(entry);
  }

  #finish({ code, error }: Entry): void {
    this.#outcome = code === undefined ? "finished" : code === "stopped" ? code : "failed";
    // A job may also end by another site's refusal, which is not this site's.
    const isOthers = /^Node /.test(error ?? "") && !error?.startsWith(`Node ${this.#start?.site}: `);
    if (error !== undefined) this.#fail(error, code === "refused" && !isOthers);
  }

  #fail(message: string, isRefusal: boolean): void {
    const own = `Node ${this.#start?.site}: `;
    const text = message.startsWith(own) ? message.slice(own.length) : message;
    addTo(isRefusal ? this.#refusals : this.#errors, [text], mostKinds);
  }

  #count(entry: Entry): void {
    const { kind, phase, floor, to = [], bytes = 0 } = entry;
    const masked = kind === "securePart" && phase === "mask";
    const asked = masked ? this.#secureQuery : entry;
    const content = this.#contentOf(entry, asked);
    // A leader's own sums travel in no message, but they are in the model that it passes on.
    if (content.reveals || content.kind === "model") addTo(this.#columns, asked.columns);
    if (content.reveals === "rows" && this.#columns.size > 0 && !this.#hasSums()) this.#kind = "predictions";
    const key = this.#sent.size < mostKinds ? `${masked} ${content.description}` : "";
    const item = this.#sent.get(key) ?? { ...content, masked, to: new Set(), messages: 0, withheld: 0, bytes: 0 };
    this.#sent.set(key, item);
    const copies = Math.max(1, to.length);
    addTo(item.to, to);
    item.messages += copies;
    item.bytes += copies * bytes;
    this.#bytes += copies * bytes;
    if (!floor || !content.reveals) return;
    if (floor.withheld) item.withheld += copies;
    this.#floor = Math.min(this.#floor ?? Infinity, floor.rows);
    addTo(this.#pooled, floor.pooled);
    addTo(this.#omitted, floor.omitted);
  }

  #hasSums(): boolean {
    return [...this.#sent.values()].some(({ reveals }) => reveals !== undefined && reveals !== "rows");
  }

  #contentOf({ kind, phase, hashed = true, topic, shards }: Entry, asked: Partial<Entry>): Content {
    const plain = (name: keyof typeof words, as: string = name) => ({ kind: as, description: words[name] });
    const site = this.#start?.site;
    const isOwn = (name: string) => site === undefined || name === site || name.startsWith(`${site}/`);
    if (kind === "petition") return plain("key");
    if (kind === "offer") return plain(hashed ? "namesAndHash" : "names", "names");
    if (kind === "securePart" && phase !== undefined && phase !== "mask") return plain("masks");
    if (kind === "part" || kind === "securePart" || kind === "file") {
      return asked.dryRun ? plain("agreement") : answerTo(asked);
    }
    if (kind === "summary" && shards) {
      if (!shards.some(isOwn)) return plain("others");
      const description = "A spare copy of the latest sums, for another member to hold in case this site is lost";
      return { kind: "copy", description, reveals: "sums" };
    }
    if (kind === "bulletin") {
      const node = nodeOfTopic(topic ?? "");
      if (node === undefined || !isOwn(node)) return plain(node === undefined ? "settings" : "others");
      const description =
        "Running sums over all readings so far, and their number. Two in a row differ by just the readings between them";
      return { kind: "running sum", description, reveals: "sums" };
    }
    if (leadersKinds.includes(kind)) return plain("model");
    return signalKinds.includes(kind) ? plain("signals") : { kind, description: `Messages of the kind "${kind}"` };
  }

  report(): AuditedJob {
    return {
      id: this.#first.job ?? defaultJob,
      kind: this.#kind,
      site: this.#start?.site,
      from: this.#first.time,
      until: this.#last.time,
      lines: [this.#firstLine, this.#last.line],
      askedBy: [...this.#askedBy],
      enrolled: this.#start?.enrolled,
      target: this.#target,
      columns: [...this.#columns],
      sent: [...this.#sent.values()].map((item) => ({ ...item, to: [...item.to] })),
      bytes: this.#bytes,
      secure:
        this.#fewestSites === undefined ? undefined : { sites: [...this.#maskedAmong], fewest: this.#fewestSites },
      floor:
        this.#floor === undefined
          ? undefined
          : { rows: this.#floor, pooled: [...this.#pooled], omitted: [...this.#omitted] },
      privacy: this.#privacy,
      spent: this.#spent,
      refusals: [...this.#refusals],
      errors: [...this.#errors],
      outcome: this.#outcome,
      model: this.#model,
    };
  }
}

interface Counted {
  readonly to: Set<string>;
  messages: number;
  withheld: number;
  bytes: number;
}

/** Adds to a map that forgets its oldest key beyond `mostJobs`. */
function remember<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.set(key, value);
  if (map.size > mostJobs) map.delete(map.keys().next().value ?? "");
}

export class JobTallies {
  upkeepMessages = 0;
  #count = 0;
  readonly #all = new Map<string, Tally>();
  /** By run and job. */
  readonly #current = new Map<string, Tally>();
  /** By run. */
  readonly #starts = new Map<string, Entry["start"]>();

  add(entry: Entry, line: number): void {
    const { run = "", job = defaultJob } = entry;
    if (entry.start) remember(this.#starts, run, entry.start);
    if (entry.kind === "upkeep") {
      for (const count of Object.values(entry.messages ?? {})) this.upkeepMessages += count;
      return;
    }
    const key = `${run} ${job}`;
    let tally = this.#current.get(key);
    if (!tally || tally.isOverAt(entry)) {
      tally = new Tally(entry, line, this.#starts.get(run));
      remember(this.#current, key, tally);
      remember(this.#all, String(this.#count++), tally);
    }
    tally.add(entry, line);
  }

  report() {
    const jobs = [...this.#all.values()].map((tally) => tally.report());
    return { jobs, earlierJobs: this.#count - jobs.length, upkeepMessages: this.upkeepMessages };
  }
}
