import { nameOf } from "../../protocol/member.ts";
import { awaitStart } from "../../protocol/start.ts";
import { nodeOfTopic } from "../../protocol/stream/publications.ts";
import { silenceMs } from "../../protocol/tuning.ts";
import { GaussipError } from "../../shared/errors.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { FeedReader, type Following, type Intake } from "./feed-reader.ts";
import { type Keeping, ModelKeeper } from "./model-keeper.ts";
import { pause, type StreamParts } from "./parts.ts";

/** A sensor follows, a coordinator keeps, and a node of a mesh does both. */
export interface StreamDuties {
  readonly following: Following | undefined;
  readonly keeping: Keeping | undefined;
  /** Others depend on it, so it goes on after its own readings have ended. */
  readonly stays: boolean;
}

const archivePeriods = 5;

/** One member's part in a stream, from joining until it is stopped or has no more to do. */
export class StreamMember {
  readonly #member: StreamParts;
  readonly #duties: StreamDuties;
  #reader: FeedReader | undefined;
  #keeper: ModelKeeper | undefined;

  constructor(member: StreamParts, duties: StreamDuties) {
    this.#member = member;
    this.#duties = duties;
  }

  get model(): ModelData | undefined {
    return this.#keeper?.model;
  }

  get intake(): Intake | undefined {
    return this.#reader?.intake;
  }

  /** A stream has no end of its own, so the signal is an order to finish, and no failure. */
  async run(signal: AbortSignal): Promise<void> {
    const member = this.#member;
    const { peer, board } = member;
    const { following, keeping, stays } = this.#duties;
    if (!board.config) peer.notice({ event: "waiting", message: "Waiting for a member that knows the job." });
    await awaitStart(peer, () => !!board.config || signal.aborted);
    if (!board.config) return;
    this.#reader = following && (await FeedReader.resume(member, following, board.config));
    this.#keeper = keeping && new ModelKeeper(member, keeping, board.config);

    const over = new AbortController();
    const meanwhile = AbortSignal.any([signal, peer.signal, over.signal]);
    const tasks = [
      this.#reader?.run(meanwhile).then(() => stays || over.abort()),
      this.#keeper?.run(meanwhile),
      this.#keepArchive(meanwhile),
    ];
    await Promise.all(tasks.map((task) => task?.catch((error) => peer.stop(error))));
    peer.signal.throwIfAborted();
    await this.#handOver(signal);
    await this.#keeper?.finish(!signal.aborted);
    await this.#archive();
  }

  async #keepArchive(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.#archive();
      await pause(archivePeriods * this.#member.peer.tuning.periodMs, signal);
    }
  }

  /** This node's own running sum is saved with its cursor. */
  #archive(): Promise<void> {
    const { archive, board, peer } = this.#member;
    const name = nameOf(peer.table.self.id);
    return archive.save([...board.publications.held.values()].filter(({ topic }) => nodeOfTopic(topic) !== name));
  }

  /** Waits until another member has the last running sum: patiently if the readings have ended, and briefly if told to stop. */
  async #handOver(signal: AbortSignal): Promise<void> {
    const { peer, board, storage, notify } = this.#member;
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
