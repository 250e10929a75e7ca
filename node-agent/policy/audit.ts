import { createHash } from "node:crypto";
import { appendFileSync, closeSync, openSync } from "node:fs";
import { encode } from "../../protocol/codec.ts";
import { defaultJob, nameOf } from "../../protocol/member.ts";
import { type AnyAsk, compareStamps, type Envelope, isAsk, type Message, type Stamp } from "../../protocol/messages.ts";
import type { Messenger } from "../../protocol/messenger.ts";
import { mostJobs } from "../../protocol/router.ts";
import type { Route } from "../../protocol/transport.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { formatKernel } from "../../shared/kernels/format.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { reasonFor } from "../../table/index.ts";
import { contentOf } from "./content.ts";

/** On every line, since one file may span several releases. */
const auditVersion = 1;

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
const mostAsksKept = 8 * mostJobs;

const isUpkeep = (message: Message): boolean =>
  upkeepKinds.includes(message.kind) || (message.kind === "offer" && !message.contents);

/** Appends a JSON line for what leaves the site, before it leaves. What cannot be recorded is not sent. */
export class Audit {
  readonly #path: string;
  readonly #file: number;
  /** The latest, newest last, so that an answer's line can say what was asked. */
  #asks: { readonly job: string; readonly round: Stamp; readonly description: object }[] = [];
  #upkeep: Record<string, number> = {};
  #upkeepSinceMs = Date.now();
  #isBroken = false;

  static async open(path: string | undefined): Promise<Audit | undefined> {
    return path === undefined ? undefined : new Audit(path);
  }

  private constructor(path: string) {
    this.#path = path;
    try {
      this.#file = openSync(path, "a", 0o600);
    } catch (error) {
      throw inputError(`--audit cannot append to ${path}: ${reasonFor(error)}.`);
    }
  }

  record(entry: { readonly kind: string } & Record<string, unknown>): void {
    try {
      appendFileSync(
        this.#file,
        `${JSON.stringify({ version: auditVersion, time: new Date().toISOString(), ...entry })}\n`,
      );
    } catch (cause) {
      this.#isBroken = true;
      const message = `Cannot append to the audit file ${this.#path}: ${reasonFor(cause)}. Nothing more is sent.`;
      throw new GaussipError("system", message, { cause, publicMessage: "Its audit file cannot be written." });
    }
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
          if (event.kind === "received" && isAsk(event.message)) {
            const { job, message } = event;
            const description = { ...describeAsk(message), cohort: message.cohort.length };
            this.#asks = [...this.#asks.slice(1 - mostAsksKept), { job, round: message.round, description }];
          }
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
      closeSync(this.#file);
    }
  }

  #note(routes: readonly Route[], { job, message }: Envelope): void {
    if (isUpkeep(message)) {
      this.#upkeep[message.kind] = (this.#upkeep[message.kind] ?? 0) + routes.length;
      // A member leaves by gossip, and a full disk must not keep it from closing.
      if (message.kind !== "gossip" && message.kind !== "leave" && Date.now() - this.#upkeepSinceMs >= upkeepLineMs)
        this.#sumUpUpkeep();
      return;
    }
    const bytes = encode(message);
    this.record({
      kind: message.kind,
      to: routes.map(({ id, address }) => (id === undefined ? address : nameOf(id))),
      ...(job !== defaultJob && { job }),
      ...this.#describe(message, job),
      bytes: bytes.length,
      sha256: createHash("sha256").update(bytes).digest("hex"),
    });
  }

  #sumUpUpkeep(): void {
    if (Object.keys(this.#upkeep).length > 0) this.record({ kind: "upkeep", messages: this.#upkeep });
    this.#upkeep = {};
    this.#upkeepSinceMs = Date.now();
  }

  #describe(message: Message, job: string): object {
    if (message.kind === "offer") {
      return { columns: message.contents?.shards.flatMap(({ columns }) => columns.map(({ name }) => name)) };
    }
    if (message.kind === "bulletin") return { topic: message.bulletin.topic };
    if (message.kind === "summary" && message.summary) {
      return { shards: message.summary.tag.shards, ...describeQuery(message.summary.query) };
    }
    if (!("round" in message)) return {};
    const ask = this.#asks.findLast((each) => each.job === job && compareStamps(each.round, message.round) === 0);
    return {
      round: `${message.round.term}.${message.round.number}`,
      ...ask?.description,
      ...(message.kind === "report" && { failures: message.failures.map((failure) => failure.message) }),
    };
  }
}

/** A secure sum names its query in its first phase, and in its last the sites whose total is unmasked. */
function describeAsk(ask: AnyAsk): object {
  if (ask.kind === "ask") return describeQuery(ask.query);
  const { step } = ask;
  return {
    phase: step.phase,
    ...(step.phase === "keys" && describeQuery(step.terms.query)),
    ...(step.phase === "unmask" && { survivors: step.survivors }),
  };
}

function describeQuery(query: Query): object {
  const { kind, columns, spec, size, fraction } = contentOf(query);
  return {
    query: kind,
    columns,
    fraction,
    size,
    method: spec?.method,
    kernel: spec && formatKernel(spec.kernel, String),
  };
}
