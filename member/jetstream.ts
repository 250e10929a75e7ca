import type { Draft } from "../coordinator/election/candidate.ts";
import { fitBucketOf, readOutcome } from "../coordinator/jetstream/entry.ts";
import { Lease } from "../coordinator/jetstream/lease.ts";
import { Pool } from "../coordinator/jetstream/pool.ts";
import { notifier } from "../io/events.ts";
import { followLeases, type Worker } from "../node-agent/pool/worker.ts";
import type { NatsOptions, RunOptions } from "../options/types.ts";
import { jobOn, parseBroker } from "../protocol/nats/address.ts";
import { JetStream } from "../protocol/nats/jetstream.ts";
import { poolBucketOf } from "../protocol/nats/shard-leases.ts";
import { subjectsOf } from "../protocol/nats/subjects.ts";
import type { Peer } from "../protocol/peer.ts";
import type { SummaryStore } from "../protocol/summaries/store.ts";
import { networkPresets } from "../protocol/tuning.ts";
import { inputError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { NatsSettings } from "./nats-options.ts";
import { decodeOutcome } from "./training.ts";

/** What a member wants of JetStream. */
export interface Wants {
  readonly name: string;
  readonly electable: boolean;
  readonly enrolled: boolean;
  readonly draft: Draft | undefined;
  readonly worker: Worker | undefined;
}

/** A member's use of JetStream. */
export interface Durable {
  /** Starts to follow the leases on shards, if it is a worker, and gives its leadership, if it is electable. */
  attach(peer: Peer, summaries: SummaryStore): Lease | undefined;
  close(): Promise<void>;
}

const readerPatienceMs = 30_000;

/** Undefined for a member that needs no JetStream, or that can do without and has said what is missing. */
export async function openDurable(nats: NatsSettings, wants: Wants): Promise<Durable | undefined> {
  const { name, electable, draft, worker } = wants;
  if (!electable && !worker) return undefined;
  const jetStream = wants.enrolled
    ? "enrolled members trust only what is signed"
    : await JetStream.open(nats, { name: `${name} (JetStream)`, inbox: subjectsOf(nats.job).inbox(name) });
  if (typeof jetStream !== "string") {
    return durableOn(jetStream, nats, wants).catch((error) => jetStream.close().then(() => Promise.reject(error)));
  }
  if (worker || draft?.policy.shards) throw inputError(`A pool needs JetStream, which is not in use: ${jetStream}.`);
  nats.onNotice(
    `JetStream is not in use: ${jetStream}. Training goes on over core NATS, but with no standby coordinators, checkpoints only in --state, and the model only in --out.`,
  );
  return undefined;
}

async function durableOn(jetStream: JetStream, { job }: NatsSettings, wants: Wants): Promise<Durable> {
  const { electable, draft, worker } = wants;
  const fit = electable ? await jetStream.ensureBucket(fitBucketOf(job)) : undefined;
  const leases = await (draft?.policy.shards
    ? jetStream.ensureBucket(poolBucketOf(job))
    : jetStream.bucket(poolBucketOf(job)));
  let lease: Lease | undefined;
  return {
    attach(peer, summaries) {
      if (worker) peer.spawn(followLeases(peer, leases.until(peer.signal), worker));
      lease = fit && new Lease({ peer, bucket: fit, summaries, draft, pool: new Pool(peer, leases) });
      return lease;
    },
    async close() {
      await lease?.release();
      await jetStream.close();
    },
  };
}

/** The model of a job's latest finished fit. */
export async function modelOnNats(url: string, options: NatsOptions & RunOptions): Promise<ModelData> {
  const broker = parseBroker([url], "The model's address", options);
  const job = jobOn(broker, options.job);
  const place = `NATS at ${broker.servers.join(", ")}`;
  const tuning = { ...networkPresets.lan, patienceMs: readerPatienceMs };
  const jetStream = await JetStream.open(
    { broker, tuning, signal: options.signal, onNotice: notifier(options) },
    { name: "reader", inbox: subjectsOf(job).inbox("reader") },
  );
  if (typeof jetStream === "string")
    throw inputError(`Cannot read a model from ${place} without JetStream: ${jetStream}.`);
  try {
    const outcome = await readOutcome(await jetStream.bucket(fitBucketOf(job)));
    if (outcome) return decodeOutcome(outcome).training.model;
    throw inputError(`${place} has no finished fit of the job "${job}". Name the job as in ${broker.servers[0]}/JOB.`);
  } finally {
    await jetStream.close();
  }
}
