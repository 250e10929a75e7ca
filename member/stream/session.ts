import { notifier } from "../../io/events.ts";
import { nameOf } from "../../protocol/member.ts";
import type { Peer } from "../../protocol/peer.ts";
import { configPublication, StreamBoard } from "../../protocol/stream/board.ts";
import { nodeOfTopic } from "../../protocol/stream/publications.ts";
import { silenceMs } from "../../protocol/tuning.ts";
import { GaussipError, inputError, rethrowRevived } from "../../shared/errors.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import type { StreamConfig } from "../../shared/stream/config.ts";
import type { PreparedSession, Session, SessionContext } from "../session.ts";
import { Archive } from "./archive.ts";
import { FeedReader, type Following, type Intake } from "./feed-reader.ts";
import { type Keeping, ModelKeeper } from "./model-keeper.ts";
import { pause, type StreamParts } from "./parts.ts";
import { Workers } from "./workers.ts";

/** A sensor follows a feed, a coordinator keeps the model, and a node of a mesh does both. */
export interface StreamPlan extends Pick<StreamParts, "everyMs" | "onEvent"> {
  readonly role: "coordinator" | "node";
  readonly options: Session<void>["options"];
  /** Undefined if it is to come from a peer, or from the state. */
  readonly config: StreamConfig | undefined;
  readonly following: Following | undefined;
  readonly keeping: Keeping | undefined;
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
    const { role, options, config, keeping, threads, everyMs, onEvent } = this.#plan;
    const { name, trust, settings } = member.parts;
    if (keeping && trust && trust.identity.certificate.role !== "electable") {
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
      const [board, workers] = [new StreamBoard(peer, Date.now()), new Workers(threads)];
      own(workers);
      for (const publication of kept) board.post(publication);
      const parts = { peer, board, workers, storage, archive, everyMs, onEvent, notify: notifier(options) };
      await this.#run(parts, options.signal ?? new AbortController().signal).catch(rethrowRevived);
    };
    return { role, electable: false, wantsModel: !!keeping, streams: true, run };
  }

  /** A stream has no end of its own, so the signal is an order to finish, and no failure. */
  async #run(parts: StreamParts, signal: AbortSignal): Promise<void> {
    const { peer, board } = parts;
    const { following, keeping, stays } = this.#plan;
    if (!board.config) peer.notice({ event: "waiting", message: "Waiting for a member that knows the job." });
    await peer.awaitStart(() => !!board.config || signal.aborted);
    if (!board.config) return;
    this.#reader = following && (await FeedReader.resume(parts, following, board.config));
    this.#keeper = keeping && new ModelKeeper(parts, keeping, board.config);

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
    const { peer, board, storage, notify } = parts;
    const { table, tuning } = peer;
    const hasHolder = () => table.live().some(({ wantsModel }) => wantsModel);
    if (!this.intake?.absorbed || (table.self.seeds.length === 0 && !hasHolder())) return;
    const isCopied = () => board.publications.isCopied;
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
function saveArchive({ archive, board, peer }: StreamParts): Promise<void> {
  const name = nameOf(peer.table.self.id);
  return archive.save([...board.publications.held.values()].filter(({ topic }) => nodeOfTopic(topic) !== name));
}
