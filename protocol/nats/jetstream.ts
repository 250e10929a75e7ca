import { setTimeout as sleep } from "node:timers/promises";
import type { JetStreamManager } from "@nats-io/jetstream";
import type { Kvm } from "@nats-io/kv";
import { GaussipError } from "../../shared/errors.ts";
import { Bucket } from "./bucket.ts";
import { type Caller, Connection, type ConnectOptions } from "./connection.ts";
import { apiCodeOf, denialIn, denied, hasNoResponders, isTimeout, streamNotFound } from "./faults.ts";

/** JetStream's own error codes. */
const notEnabled = [10039, 10076];
const tooFewServers = [10005, 10023, 10074];
const limitRequired = 10113;
/** For the account, for the server's disk, or for one stream. */
const limitTooHigh = [10002, 10047, 10122];
const notStored = 10077;
/** The cluster is electing a leader, or another member is making the same bucket or (10164) writing the same key. */
const passing = [10004, 10008, 10009, 10058, 10118, 10164];

const mostBucketBytes = 2 ** 30;
const leastBucketBytes = 2 ** 20;
const fullReplicas = 3;
/** A cluster that has just started may not know all its servers yet. */
const placementTries = 5;

const howToMakeRoom =
  "Delete the buckets of old jobs (gaussip-fit-JOB), or raise the account's storage or this bucket's max_bytes.";

/** The way to JetStream, over a connection of its own, so that no frame waits behind a checkpoint. */
export class JetStream {
  private readonly connection: Connection;
  private readonly options: ConnectOptions;
  private readonly manager: JetStreamManager;
  private readonly buckets: Kvm;

  /** Where there is no JetStream for this login, the result says why. */
  static async open(options: ConnectOptions, caller: Caller): Promise<JetStream | string> {
    const [{ jetstreamManager }, { Kvm }] = await Promise.all([import("@nats-io/jetstream"), import("@nats-io/kv")]);
    const connection = await Connection.open(options, caller);
    const manager = await jetstreamManager(connection.client, {
      checkAPI: false,
      timeout: 4 * options.tuning.periodMs,
    });
    const jetStream = new JetStream(connection, options, manager, new Kvm(manager.jetstream()));
    try {
      const lack = await jetStream.persist(() => jetStream.lack(), options.signal);
      if (lack !== undefined) await connection.close();
      return lack ?? jetStream;
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  private constructor(connection: Connection, options: ConnectOptions, manager: JetStreamManager, buckets: Kvm) {
    this.connection = connection;
    this.options = options;
    this.manager = manager;
    this.buckets = buckets;
  }

  /** A bucket that has not been made reads as empty. */
  async bucket(name: string): Promise<Bucket> {
    const kv = await this.buckets.open(name);
    const { client } = this.connection;
    const payloadBytes = () => client.info?.max_payload ?? 0;
    const [persist, remake] = [this.persist.bind(this), this.remake.bind(this, name)];
    return new Bucket({ name, kv, streams: this.manager.streams, payloadBytes, persist, remake });
  }

  /** Makes the bucket unless it exists. */
  async ensureBucket(name: string): Promise<Bucket> {
    await this.persist(() => this.place(name), this.options.signal);
    return this.bucket(name);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  /** On three servers where there are three. */
  private async place(name: string): Promise<void> {
    const { tuning, onNotice } = this.options;
    const isCluster = (this.connection.client.info?.connect_urls?.length ?? 0) > 1;
    for (let tries = isCluster ? placementTries : 1; tries > 0; tries--) {
      try {
        return await this.make(name, fullReplicas);
      } catch (error) {
        if (!tooFewServers.includes(apiCodeOf(error))) throw error;
        if (tries > 1) await sleep(tuning.retryMs);
      }
    }
    if (isCluster) onNotice?.(`JetStream has no room on three servers, so the bucket ${name} lives on one alone.`);
    await this.make(name, 1);
  }

  /** With no limit on its size, unless the account demands one. That is halved until the servers grant it. */
  private async make(name: string, replicas: number, maxBytes?: number): Promise<void> {
    try {
      // Direct gets may be answered by a replica that lags.
      await this.buckets.create(name, { history: 1, replicas, allow_direct: false, max_bytes: maxBytes });
    } catch (error) {
      const code = apiCodeOf(error);
      if (maxBytes === undefined && code === limitRequired) return this.make(name, replicas, await this.fairBytes());
      if (maxBytes === undefined || maxBytes < 2 * leastBucketBytes || !limitTooHigh.includes(code)) throw error;
      return this.make(name, replicas, Math.floor(maxBytes / 2));
    }
  }

  /** A bucket's limit is set aside for it, so most of the account's storage is left to other buckets and jobs. */
  private async fairBytes(): Promise<number> {
    const account = await this.manager.getAccountInfo();
    const quotas = [account, ...Object.values(account.tiers ?? {})].map((tier) => tier?.limits.max_storage ?? 0);
    return Math.min(mostBucketBytes, ...quotas.flatMap((bytes) => (bytes > 0 ? Math.ceil(bytes / 4) : [])));
  }

  /** Nobody answers a write to a bucket that is gone, just as during an election. Only asking for it tells them apart. */
  private async remake(name: string, error: unknown): Promise<void> {
    if (!hasNoResponders(error) && apiCodeOf(error) !== streamNotFound) throw error;
    const isGone = await this.manager.streams.info(`KV_${name}`).then(
      () => false,
      (fault) => apiCodeOf(fault) === streamNotFound || Promise.reject(fault),
    );
    if (isGone) await this.place(name);
    else if (hasNoResponders(error)) throw error;
  }

  private async lack(): Promise<string | undefined> {
    try {
      await this.manager.getAccountInfo();
      return undefined;
    } catch (error) {
      const denial = denialIn(error);
      if (denial) return `this login has no permission for ${denial.subject}`;
      if (notEnabled.includes(apiCodeOf(error))) return "it is not enabled for this login's account";
      const isOffered = !this.connection.online || this.connection.client.info?.jetstream;
      if (hasNoResponders(error) && !isOffered) return "the server runs without --jetstream";
      throw error;
    }
  }

  /** Repeats a request, which must be idempotent, through elections and reconnects, for as long as the patience lasts. */
  private async persist<T>(request: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    const { broker, tuning, onNotice } = this.options;
    const place = `JetStream at ${broker.servers.join(", ")}`;
    const deadlineMs = performance.now() + tuning.patienceMs;
    for (let tries = 1; ; tries++) {
      signal?.throwIfAborted();
      try {
        return await request();
      } catch (error) {
        const denial = denialIn(error);
        if (denial) throw denied(denial);
        this.connection.failed.throwIfAborted();
        const mayPass = passing.includes(apiCodeOf(error)) || hasNoResponders(error) || isTimeout(error);
        const advice = [...limitTooHigh, notStored].includes(apiCodeOf(error)) ? ` ${howToMakeRoom}` : "";
        if (!mayPass) throw new GaussipError("system", `${place} failed: ${(error as Error).message}.${advice}`);
      }
      if (performance.now() > deadlineMs) {
        const seconds = tuning.patienceMs / 1000;
        throw new GaussipError("system", `${place} did not answer within ${seconds} s. Are most of its servers up?`);
      }
      if (tries === 3) onNotice?.(`${place} does not answer, as when its servers elect a leader. Waiting for it.`);
      await sleep(tuning.retryMs);
    }
  }
}
