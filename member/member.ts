import { notifier } from "../io/events.ts";
import { checkOut } from "../io/files.ts";
import type { Audit, SitePolicy } from "../node-agent/policy/index.ts";
import type { Worker } from "../node-agent/pool/worker.ts";
import type { NetworkOptions, RunOptions } from "../options/types.ts";
import { AccessControl } from "../protocol/identity/access-control.ts";
import { signedTransport } from "../protocol/identity/signed-transport.ts";
import { Withdrawals } from "../protocol/identity/withdrawals.ts";
import { defaultJob, type JobRole, newPeerId } from "../protocol/member.ts";
import { type Messenger, openMessenger } from "../protocol/messenger.ts";
import { describeNotice, type Notice } from "../protocol/notices.ts";
import { Router } from "../protocol/router.ts";
import { CohortPin } from "../protocol/secure/checks.ts";
import type { OpenTransport } from "../protocol/transport.ts";
import { tickMs } from "../protocol/tuning.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import type { ShardHost } from "../shared/federation.ts";
import type { NetworkSettings } from "./options.ts";
import { finishWith, type Running, type Session, type SessionContext } from "./session.ts";
import { checkStateFolder, Stores } from "./stores.ts";
import type { Trust } from "./trust.ts";

/** The member closes the host, the trust and the audit file when it ends. */
export interface MemberParts {
  readonly name: string;
  /** What it enrolls as. Each session has a role of its own. */
  readonly role: JobRole["role"];
  readonly options: NetworkOptions & { readonly out?: string };
  readonly settings: NetworkSettings;
  readonly transport: OpenTransport;
  /** The site's rows, behind its policy. All sessions ask this one, so its limits on rounds and privacy span them. */
  readonly host?: ShardHost & { close(): Promise<void> };
  /** Present for a worker of a pool, whose host is the one above. */
  readonly worker?: Worker | undefined;
  /** Present where members are enrolled. */
  readonly trust?: Trust | undefined;
  readonly sitePolicy?: SitePolicy | undefined;
  readonly audit?: Audit | undefined;
}

const noticesTo =
  ({ onEvent }: RunOptions) =>
  (notice: Notice) =>
    onEvent?.(describeNotice(notice));

/** A process's identity, links and gossip, on real sockets, files and clocks. It runs sessions, at once or in turn. */
export class Member {
  readonly parts: MemberParts;
  /** The site's rows, as its sessions share them. */
  readonly host: ShardHost | undefined;
  readonly withdrawals: Withdrawals;
  readonly pin: CohortPin;
  readonly #id: string;
  readonly #messenger: Messenger;
  /** By job, from the start of a session until it has let go of all that it owns. */
  readonly #sessions = new Map<string, Promise<unknown>>();
  #router: Router | undefined;
  #closing: Promise<void> | undefined;

  private constructor(parts: MemberParts, id: string, messenger: Messenger) {
    this.parts = parts;
    this.host = parts.host && inTurn(parts.host);
    this.withdrawals = parts.trust?.withdrawals() ?? new Withdrawals();
    this.pin = new CohortPin({
      isWithdrawn: (site) => this.withdrawals.has(site),
      hasPolicy: parts.sitePolicy !== undefined,
      notify: notifier(parts.options),
    });
    this.#id = id;
    this.#messenger = messenger;
  }

  /** Enrolls and listens. It meets the others with its first session, or on `connect`. */
  static async open(parts: MemberParts): Promise<Member> {
    const { options, transport, trust, audit } = parts;
    const id = newPeerId(parts.name, Date.now(), Math.random);
    try {
      options.signal?.throwIfAborted();
      await checkOut(options);
      await checkStateFolder(options.state);
      const onCertificateRequest = (url: string, key: string) => audit?.record({ kind: "petition", to: [url], key });
      const timeoutMs = parts.settings.tuning.startTimeoutMs;
      await trust?.establish({ ...parts, roster: parts.sitePolicy?.roster, timeoutMs, onCertificateRequest });
      return new Member(parts, id, await openMessenger(id, trust ? signedTransport(transport, trust) : transport));
    } catch (error) {
      await release(parts);
      throw error;
    }
  }

  /** A member that lasts as long as its one session, as a command's does. */
  static async runOnly<Result>(parts: MemberParts, session: Session<Result>): Promise<Running<Result>> {
    const member = await Member.open(parts);
    const running = await member.start(session).catch((error) => member.close().then(() => Promise.reject(error)));
    return finishWith(running, (finished) => finished.finally(() => member.close()));
  }

  get url(): string | undefined {
    return this.#messenger.address;
  }

  /** How many peers copy its summaries. Undefined leaves that to the job. */
  get replicas(): number | undefined {
    return this.#replicates ? this.parts.settings.replicas : 0;
  }

  get #replicates(): boolean {
    return this.parts.sitePolicy?.replicate ?? this.parts.trust === undefined;
  }

  /** Meets the others now, with no part in the default job. */
  connect(): Router {
    const role = this.parts.role === "relay" ? "relay" : "client";
    return this.#router ?? this.#connectAs({ role, electable: false, wantsModel: false });
  }

  /** Resolves once the session takes part in the job. Only the default job is open to members of version 1. */
  async start<Result>(session: Session<Result>, job = defaultJob): Promise<Running<Result>> {
    if (job !== defaultJob && !this.#closing) this.connect().admit(job);
    if (this.#sessions.has(job)) throw inputError(`This member runs the job "${job}" already.`);
    const stores = new Stores({ state: this.parts.options.state, out: session.options.out }, job);
    const owned: Parameters<SessionContext["own"]>[0][] = [stores];
    const begun = this.#begin(session, { member: this, job, stores, own: (resource) => void owned.push(resource) });
    const finished = begun
      .then(({ result }) => result)
      .finally(() => Promise.all(owned.map((resource) => resource?.close())))
      .finally(() => this.#sessions.delete(job));
    this.#sessions.set(job, Promise.allSettled([finished]));
    await begun.catch(() => finished);
    return { name: this.parts.name, url: this.url, finished };
  }

  /** Any session that still runs fails. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    try {
      await (this.#router?.leave() ?? this.#messenger.close());
      await Promise.all(this.#sessions.values());
    } finally {
      await release(this.parts);
    }
  }

  async #begin<Result>(session: Session<Result>, context: SessionContext) {
    const { job, stores } = context;
    const { out, signal } = session.options;
    signal?.throwIfAborted();
    if (out !== this.parts.options.out) await checkOut({ ...this.parts.options, out });
    // The port was taken first, so that the same command run twice by mistake touches nothing.
    await stores.state?.sweep();
    const { run, ...role } = await session.prepare(context);
    if (this.#closing) throw new GaussipError("network", "This member has left.");
    // A member's own record tells its role in the default job, and never changes.
    if (job === defaultJob && this.#router)
      throw inputError("The default job must be a member's first. Name this one.");
    const router = this.#router ?? this.#connectAs(role);
    const peer = router.joinJob(job, role, noticesTo(session.options));
    const { audit } = this.parts;
    audit?.begin(job);
    const running = run(peer).finally(() => peer.leave());
    const result = audit?.recordEnd(job, running) ?? running;
    router.dispatch({ kind: "tick" });
    return { result };
  }

  #connectAs(role: JobRole): Router {
    const { options, settings, worker, trust, audit } = this.parts;
    const { tuning, seeds, lifetimeHours, nats } = settings;
    const access = trust && new AccessControl(this.#messenger, trust, this.#replicates);
    const messenger = access ?? this.#messenger;
    const onNats = nats && { isWorker: worker !== undefined, forbidsCopies: this.replicas === 0 };
    const self = { id: this.#id, address: this.url, ...role, lifetimeHours, seeds, ...onNats };
    const surroundings = { tuning, clock: () => performance.now(), random: Math.random, onNotice: noticesTo(options) };
    const router = new Router(self, audit?.watch(messenger) ?? messenger, surroundings);
    this.#router = router;
    if (access) access.router = router;
    const ticking = setInterval(() => router.dispatch({ kind: "tick" }), tickMs(tuning));
    router.signal.addEventListener("abort", () => clearInterval(ticking));
    trust?.keepUp(router);
    if (nats?.failed.aborted) router.stop(nats.failed.reason);
    nats?.failed.addEventListener("abort", () => router.stop(nats.failed.reason));
    if (this.url !== undefined) router.notice({ event: "listening", url: this.url });
    return router;
  }
}

/** A shard holds one set of columns at a time, which another job's query must not replace while they are being read. */
function inTurn(host: ShardHost): ShardHost {
  let last: Promise<unknown> = Promise.resolve();
  return {
    get shards() {
      return host.shards;
    },
    answer(...asked) {
      const answer = last.then(() => host.answer(...asked));
      last = answer.catch(() => {});
      return answer;
    },
  };
}

const release = ({ host, trust, audit }: MemberParts): Promise<unknown> =>
  Promise.all([host?.close(), trust?.close()]).finally(() => audit?.close());
