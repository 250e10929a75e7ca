import { setTimeout as sleep } from "node:timers/promises";
import type { JetStreamManager } from "@nats-io/jetstream";
import type { Kvm } from "@nats-io/kv";
import { GaussipError } from "../../shared/errors.ts";
import { Bucket } from "./bucket.ts";
import { type Caller, Connection, type ConnectOptions } from "./connection.ts";
import { apiCodeOf, denialIn, denied, hasNoResponders, isTimeout } from "./faults.ts";

/** JetStream's own error codes. */
const notEnabled = [10039, 10076];
const tooFewServers = [10005, 10023, 10074];
/** The cluster is electing a leader, or another member is making the same bucket or (10164) writing the same key. */
const passing = [10004, 10008, 10009, 10058, 10118, 10164];

const fullReplicas = 3;
/** A cluster that has just started may not know all its servers yet. */
const placementTries = 5;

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
    return new Bucket({ name, kv, streams: this.manager.streams, payloadBytes, persist: this.persist.bind(this) });
  }

  /** Makes the bucket unless it exists, on three servers where there are three. */
  async ensureBucket(name: string): Promise<Bucket> {
    const { signal, tuning, onNotice } = this.options;
    const isCluster = (this.connection.client.info?.connect_urls?.length ?? 0) > 1;
    // Direct gets may be answered by a replica that lags.
    const make = (replicas: number) => this.buckets.create(name, { history: 1, replicas, allow_direct: false });
    await this.persist(async () => {
      for (let tries = isCluster ? placementTries : 1; tries > 0; tries--) {
        try {
          return await make(fullReplicas);
        } catch (error) {
          if (!tooFewServers.includes(apiCodeOf(error))) throw error;
          if (tries > 1) await sleep(tuning.retryMs);
        }
      }
      if (isCluster) onNotice?.(`JetStream has no room on three servers, so the bucket ${name} lives on one alone.`);
      return make(1);
    }, signal);
    return this.bucket(name);
  }

  close(): Promise<void> {
    return this.connection.close();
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
        if (!mayPass) throw new GaussipError("system", `${place} failed: ${(error as Error).message}.`);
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
