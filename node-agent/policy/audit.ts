import { createHash, randomBytes } from "node:crypto";
import { encode } from "../../protocol/codec.ts";
import { defaultJob, nameOf } from "../../protocol/member.ts";
import { type AnyAsk, compareStamps, type Envelope, isAsk, type Message, type Stamp } from "../../protocol/messages.ts";
import type { Messenger } from "../../protocol/messenger.ts";
import { nodeOfTopic } from "../../protocol/stream/publications.ts";
import type { Route } from "../../protocol/transport.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { formatKernel } from "../../shared/kernels/format.ts";
import type { Privacy } from "../../shared/privacy/calibration.ts";
import { isPrivate, kindOf } from "../../shared/queries/index.ts";
import type { PrivateQuery, Query } from "../../shared/queries/kind.ts";
import { reasonFor } from "../../table/index.ts";
import { spentIn } from "../privacy/ledger.ts";
import { budgetInForce } from "../privacy/releases.ts";
import type { FloorEffect } from "../rare-values.ts";
import { AuditFile } from "./audit-file.ts";
import { contentOf } from "./content.ts";
import type { SitePolicy } from "./rules.ts";

/** On every line, since one file may span several releases. */
export const auditVersion = 1;

/** Messages that hold nothing drawn from the rows, and go out every second. Any other kind gets its own line. */
const upkeepKinds: readonly string[] = [
  "ping",
  "ack",
  "pingFor",
  "nack",
  "gossip",
  "sync",
  "hello",
  "participants",
  "noted",
  "leave",
  "banner",
  "welcome",
  "poll",
  "digest",
  "wantBulletins",
];
const upkeepLineMs = 60_000;
const mostAsksKept = 8;

const isUpkeep = (message: Message): boolean =>
  upkeepKinds.includes(message.kind) || (message.kind === "offer" && !message.contents);

export interface AuditedSite {
  readonly name?: string;
  readonly state?: string | undefined;
  readonly policy?: SitePolicy | undefined;
  /** Whether the other members' names are proven. */
  readonly isEnrolled?: boolean;
}

/** What is known of one query, in all the phases of its sum. */
interface Asked {
  readonly job: string;
  floor?: FloorEffect;
}

/** What is needed to describe one job's messages. */
interface Watched {
  /** The latest, in rising order of rounds, so that an answer's line can say what was asked. */
  asks: { readonly round: Stamp; readonly description: object; readonly asked: Asked | undefined }[];
  /** What a stream's running sums answer. */
  stream?: object;
}

/** Appends a JSON line for what leaves the site, before it leaves. What cannot be recorded is not sent. */
export class Audit {
  readonly #path: string;
  readonly #file: AuditFile;
  readonly #state: string | undefined;
  /** Tells this process's jobs from those of the same name before and after it. */
  readonly #run = randomBytes(6).toString("hex");
  /** What the first line says of the site. */
  #start: object | undefined;
  readonly #jobs = new Map<string, Watched>([[defaultJob, { asks: [] }]]);
  readonly #asked = new WeakMap<Query, Asked>();
  #upkeep: Record<string, number> = {};
  #upkeepSinceMs = Date.now();
  #isBroken = false;

  static async open(path: string | undefined, site: AuditedSite = {}): Promise<Audit | undefined> {
    if (path === undefined) return undefined;
    const { name, state, policy, isEnrolled: enrolled } = site;
    const budget = budgetInForce({ epsilon: policy?.maxEpsilon, delta: policy?.maxDelta });
    return new Audit(path, state, { site: name, enrolled, budget, spent: await totalIn(state) });
  }

  private constructor(path: string, state: string | undefined, start: object) {
    this.#path = path;
    this.#state = state;
    this.#start = start;
    try {
      this.#file = new AuditFile(path, state);
    } catch (error) {
      throw inputError(`--audit cannot append to ${path}: ${reasonFor(error)}.`);
    }
  }

  record(entry: { readonly kind: string } & Record<string, unknown>, job = defaultJob): void {
    const whose = { ...(job !== defaultJob && { job }), run: this.#run, start: this.#start };
    try {
      this.#file.append({ version: auditVersion, time: new Date().toISOString(), ...entry, ...whose });
      this.#start = undefined;
    } catch (cause) {
      this.#isBroken = true;
      const message = `Cannot append to the audit file ${this.#path}: ${reasonFor(cause)}. Nothing more is sent.`;
      throw new GaussipError("system", message, { cause, publicMessage: "Its audit file cannot be written." });
    }
  }

  /** From here on, the member answers this job's rounds. */
  begin(job: string): void {
    this.#jobs.set(job, { asks: [] });
  }

  /** The job has no rounds: all that it sends answers this one query. */
  intend(job: string, kind: "stream" | "summarize", query: Query): void {
    const stream = describeQuery(query);
    this.#jobs.set(job, { asks: [], stream });
    this.#asked.set(query, { job });
    this.record({ kind, ...stream }, job);
  }

  /** A release has been drawn and paid for. It counts even if it is never sent, and a copy that is resent does not. */
  async recordDebit(query: PrivateQuery): Promise<void> {
    const { epsilon, delta } = query.privacy;
    this.record({ kind: "debit", epsilon, delta, spent: await totalIn(this.#state) }, this.#asked.get(query)?.job);
  }

  /** For the line of the answer, which is yet to be sent. */
  noteFloor(query: Query, effect: FloorEffect): void {
    const asked = this.#asked.get(query);
    if (asked) asked.floor = { ...asked.floor, ...effect };
  }

  /** A summary that is carried by hand. */
  recordFile(path: string | undefined, query: Query, content: Uint8Array): void {
    const [to, floor] = [path === undefined ? [] : [path], this.#asked.get(query)?.floor];
    this.record({ kind: "file", to, ...describeQuery(query), floor, ...measure(content) });
  }

  /** Settles as the job does. Only an error's public part is kept, since the rest may quote a cell. */
  async recordEnd<Result>(job: string, work: Promise<Result>): Promise<Result> {
    const finish = (how: object) => {
      this.#jobs.delete(job);
      if (!this.#isBroken) this.record({ kind: "finish", ...how }, job);
    };
    const result = await work.catch((error: unknown) => {
      const isKnown = error instanceof GaussipError;
      finish(isKnown ? { code: error.code, error: error.publicMessage } : { code: "stopped" });
      throw error;
    });
    finish({});
    return result;
  }

  /** The same messenger, with all that it sends recorded. */
  watch(messenger: Messenger): Messenger {
    return {
      address: messenger.address,
      traffic: messenger.traffic,
      disconnect: (peer) => messenger.disconnect(peer),
      close: () => messenger.close(),
      listen: (receive) =>
        messenger.listen((event) => {
          if (event.kind === "received" && isAsk(event.message)) this.#hear(event.job, event.message);
          receive(event);
        }),
      send: (to, envelope) => {
        if (this.#isBroken || to.length === 0) return;
        this.#note(to, envelope);
        messenger.send(to, envelope);
      },
    };
  }

  close(): void {
    try {
      if (!this.#isBroken) this.#sumUpUpkeep();
    } finally {
      this.#file.close();
    }
  }

  /** A node answers the first ask of a round, so a second one must not change what the answer's line says. */
  #hear(job: string, ask: AnyAsk): void {
    const watched = this.#jobs.get(job);
    if (!watched || compareStamps(ask.round, watched.asks.at(-1)?.round) <= 0) return;
    const query = queryIn(ask);
    if (query) this.#asked.set(query, { job });
    const asked = query ? this.#asked.get(query) : watched.asks.at(-1)?.asked;
    watched.asks = [
      ...watched.asks.slice(1 - mostAsksKept),
      { round: ask.round, description: describeAsk(ask), asked },
    ];
  }

  #note(routes: readonly Route[], { job, banner, message }: Envelope): void {
    if (isUpkeep(message)) {
      this.#upkeep[message.kind] = (this.#upkeep[message.kind] ?? 0) + routes.length;
      // A member leaves by gossip, and a full disk must not keep it from closing.
      if (message.kind !== "gossip" && message.kind !== "leave" && Date.now() - this.#upkeepSinceMs >= upkeepLineMs)
        this.#sumUpUpkeep();
      return;
    }
    const to = routes.map(({ id, address }) => (id === undefined ? address : nameOf(id)));
    const leader = banner.leader && nameOf(banner.leader);
    const named = { to, ...(!to.includes(leader) && { leader }) };
    this.record({ kind: message.kind, ...named, ...this.#describe(message, job), ...measure(encode(message)) }, job);
  }

  #sumUpUpkeep(): void {
    if (Object.keys(this.#upkeep).length > 0) this.record({ kind: "upkeep", messages: this.#upkeep });
    this.#upkeep = {};
    this.#upkeepSinceMs = Date.now();
  }

  #describe(message: Message, job: string): object {
    const watched = this.#jobs.get(job);
    if (message.kind === "offer") {
      const shards = message.contents?.shards ?? [];
      const columns = shards.flatMap(({ columns }) => columns.map(({ name }) => name));
      return { columns, hashed: shards.some(({ fingerprint }) => fingerprint !== "") };
    }
    if (message.kind === "bulletin") {
      const { topic } = message.bulletin;
      return { topic, ...(nodeOfTopic(topic) !== undefined && watched?.stream) };
    }
    if (message.kind === "summary" && message.summary) {
      return { shards: message.summary.tag.shards, ...describeQuery(message.summary.query) };
    }
    if (!("round" in message)) return {};
    const heard = watched?.asks.find(({ round }) => compareStamps(round, message.round) === 0);
    return {
      round: `${message.round.term}.${message.round.number}`,
      ...(isAsk(message) ? describeAsk(message) : heard?.description),
      ...((message.kind === "part" || message.kind === "securePart") && { floor: heard?.asked?.floor }),
      ...(message.kind === "report" && {
        failures: message.failures.map((failure) => failure.message),
        causes: message.failures.map(({ cause }) => cause),
      }),
    };
  }
}

/** A ledger that cannot be read stops a release by itself, and need not stop other jobs. */
const totalIn = async (state: string | undefined): Promise<Privacy | undefined> =>
  state === undefined ? undefined : spentIn(state).catch(() => undefined);

const measure = (bytes: Uint8Array) => ({
  bytes: bytes.length,
  sha256: createHash("sha256").update(bytes).digest("hex"),
});

function queryIn(ask: AnyAsk): Query | undefined {
  if (ask.kind === "ask") return ask.query;
  return ask.step.phase === "keys" ? ask.step.terms.query : undefined;
}

/** A secure sum names its query in its first phase, and in its last the sites whose total is unmasked. */
function describeAsk(ask: AnyAsk): object {
  const [query, step] = [queryIn(ask), ask.kind === "ask" ? undefined : ask.step];
  return {
    phase: step?.phase,
    ...(query && describeQuery(query)),
    ...(step?.phase === "unmask" && { survivors: step.survivors }),
    cohort: ask.cohort.length,
  };
}

function describeQuery(query: Query): object {
  const { kind, columns, frame, spec, size, fraction } = contentOf(query);
  return {
    query: kind,
    reveals: kindOf(query).reveals,
    target: frame?.targets.map(({ name }) => name),
    columns,
    fraction,
    size,
    method: spec?.method,
    kernel: spec && formatKernel(spec.kernel, String),
    ...(isPrivate(query) && { ...query.privacy, dryRun: query.dryRun }),
  };
}
