import { notifier } from "../../io/events.ts";
import type { Audit } from "../../node-agent/policy/index.ts";
import { nameOf } from "../../protocol/member.ts";
import type { Peer } from "../../protocol/peer.ts";
import { nodeOfTopic } from "../../protocol/stream/publications.ts";
import { configPublication, StreamState } from "../../protocol/stream/state.ts";
import { silenceMs } from "../../protocol/tuning.ts";
import { GaussipError, inputError, rethrowRevived } from "../../shared/errors.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { queryFor, type StreamConfig } from "../../shared/stream/config.ts";
import type { PreparedSession, Session, SessionContext } from "../session.ts";
import { Archive } from "./archive.ts";
import { FeedReader, type FeedSettings, type Intake } from "./feed-reader.ts";
import { ModelKeeper, type ModelSettings } from "./model-keeper.ts";
import { pause, type StreamParts, Workers } from "./parts.ts";

/** A sensor follows a feed, a coordinator keeps the model, and a node of a mesh does both. */
export interface StreamPlan extends Pick<StreamParts, "everyMs" | "onEvent"> {
  readonly role: "coordinator" | "node";
  readonly options: Session<void>["options"];
  /** Undefined if it is to come from a peer, or from the state. */
  readonly config: StreamConfig | undefined;
  readonly feedSettings: FeedSettings | undefined;
  readonly modelSettings: ModelSettings | undefined;
  /** Others depend on it, so it goes on after its own readings have ended. */
  readonly stays: boolean;
  readonly threads: number;
}

const archivePeriods = 5;

/** One member's part in a stream, from joining until it is stopped or has no more to do. */
export class StreamSession implements Session<void> {
  readonly options: StreamPlan["options"];
  readonly #plan: StreamPlan;
  #reader: FeedReader | undefined;
  #keeper: ModelKeeper | undefined;

  constructor(plan: StreamPlan) {
    this.options = plan.options;
    this.#plan = plan;
  }

  get model(): ModelData | undefined {
    return this.#keeper?.model;
  }

  get intake(): Intake | undefined {
    return this.#reader?.intake;
  }

  async prepare({ member, stores, own }: SessionContext): Promise<PreparedSession<void>> {
    const { role, options, config, modelSettings, threads, everyMs, onEvent } = this.#plan;
    const { name, trust, settings, audit } = member.parts;
    if (modelSettings && trust && trust.identity.certificate.role !== "electable") {
      throw inputError(`To keep the model, ${name} must see all sites' summaries, which takes --role electable.`);
    }
    const [storage, archive] = [stores.state, new Archive(stores.state)];
    const kept = await archive.load(config && configPublication(config));
    if (kept.length === 0 && settings.seeds.length === 0) {
      throw inputError(
        "A stream needs --target with --bounds, or --model; or --join, to take them from another member.",
      );
    }
    const run = async (peer: Peer) => {
      const [stream, workers] = [new StreamState(peer, Date.now()), new Workers(threads)];
      own(workers);
      for (const publication of kept) stream.post(publication);
      const parts = { peer, stream, workers, storage, archive, everyMs, onEvent, notify: notifier(options) };
      await this.#run(parts, options.signal ?? new AbortController().signal, audit).catch(rethrowRevived);
    };
    return { role, electable: false, wantsModel: !!modelSettings, streams: true, run };
  }

  /** A stream has no end of its own, so the signal is an order to finish, and no failure. */
  async #run(parts: StreamParts, signal: AbortSignal, audit: Audit | undefined): Promise<void> {
    const { peer, stream } = parts;
    const { feedSettings, modelSettings, stays } = this.#plan;
    if (!stream.config) peer.notice({ event: "waiting", message: "Waiting for a member that knows the job." });
    await peer.awaitStart(() => !!stream.config || signal.aborted);
    if (!stream.config) return;
    audit?.intend(peer.job, "stream", queryFor(stream.config.spec));
    this.#reader = feedSettings && (await FeedReader.resume(parts, feedSettings, stream.config));
    this.#keeper = modelSettings && new ModelKeeper(parts, modelSettings, stream.config);

    const over = new AbortController();
    const meanwhile = AbortSignal.any([signal, peer.signal, over.signal]);
    const tasks = [
      this.#reader?.run(meanwhile).then(() => stays || over.abort()),
      this.#keeper?.run(meanwhile),
      keepArchive(parts, meanwhile),
    ];
    await Promise.all(tasks.map((task) => task?.catch((error) => peer.stop(error))));
    peer.signal.throwIfAborted();
    await this.#handOver(parts, signal);
    await this.#keeper?.finish(!signal.aborted);
    await saveArchive(parts);
  }

  /** Waits until another member has the last running sum: patiently if the readings have ended, and briefly if told to stop. */
  async #handOver(parts: StreamParts, signal: AbortSignal): Promise<void> {
    const { peer, stream, storage, notify } = parts;
    const { table, tuning } = peer;
    const hasHolder = () => table.live().some(({ wantsModel }) => wantsModel);
    if (!this.intake?.absorbed || (table.self.seeds.length === 0 && !hasHolder())) return;
    const isCopied = () => stream.publications.isCopied;
    await peer.until(() => isCopied() || signal.aborted, { timeoutMs: tuning.patienceMs });
    await peer.until(() => isCopied() || !hasHolder(), { timeoutMs: silenceMs(tuning) / 2 });
    if (isCopied()) return;
    const message = `No other member has this node's last readings.${storage ? " The same command will send them." : ""}`;
    if (signal.aborted) notify(message);
    else throw new GaussipError("network", `${message} None came within ${tuning.patienceMs / 1000} s (--patience).`);
  }
}

async function keepArchive(parts: StreamParts, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    await saveArchive(parts);
    await pause(archivePeriods * parts.peer.tuning.periodMs, signal);
  }
}

/** This node's own running sum is saved with its cursor. */
function saveArchive({ archive, stream, peer }: StreamParts): Promise<void> {
  const name = nameOf(peer.table.self.id);
  return archive.save([...stream.publications.held.values()].filter(({ topic }) => nodeOfTopic(topic) !== name));
}
