import { z } from "zod";
import { type Chunk, cursorSchema, type Feed } from "../../node-agent/feeds/feed.ts";
import type { StreamGuard } from "../../node-agent/policy/stream.ts";
import { nameOf } from "../../protocol/member.ts";
import { getRecord, putRecord } from "../../protocol/state/formats.ts";
import { configTopic } from "../../protocol/stream/publications.ts";
import { inputError } from "../../shared/errors.ts";
import type { Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { trainingColumns } from "../../shared/frame.ts";
import { accumulatorSchema, emptyAccumulator } from "../../shared/stream/accumulator.ts";
import type { StreamConfig } from "../../shared/stream/config.ts";
import { faultInRunningSum } from "../../shared/stream/running-sum.ts";
import { formatCount, plural } from "../../shared/text.ts";
import { LineParser, type TableOptions } from "../../table/index.ts";
import { howToStreamAfresh } from "./archive.ts";
import { pause, type StreamParts, Throttle } from "./parts.ts";

const count = z.int().nonnegative();
const skippedSchema = z.strictObject({ bad: count, incomplete: count, outside: count });

/** One record, so that the cursor and the sums of all before it are saved together or not at all. */
const progressSchema = z.strictObject({
  /** The name under which other members hold the running sum. */
  node: z.string(),
  /** That of the configuration. */
  origin: z.string(),
  accumulator: accumulatorSchema,
  skipped: skippedSchema,
  cursor: cursorSchema.optional(),
  place: z.strictObject({ header: z.string().optional(), line: count }).optional(),
});
type Progress = z.infer<typeof progressSchema>;
const progressFormat: Format<Progress> = { ...kinds.progress, schema: progressSchema };
const progressKey = "stream-progress";

/** What became of a node's lines, earlier runs with the same `state` included. */
export interface Intake extends z.infer<typeof skippedSchema> {
  readonly absorbed: number;
}

export interface FeedSettings {
  readonly open: (cursor: Progress["cursor"]) => Promise<Feed>;
  readonly table: TableOptions;
  readonly minBatch: number;
  readonly guard: StreamGuard | undefined;
}

/** Below this the feed is only trickling, and readings are left to gather. */
const trickleBytes = 2 ** 14;
const gatherMs = 50;

/** Absorbs a feed's readings, and publishes their running sum. */
export class FeedReader {
  readonly #parts: StreamParts;
  readonly #feedSettings: FeedSettings;
  readonly #config: StreamConfig;
  readonly #complaints = new Throttle();
  readonly #reports = new Throttle();
  #progress: Progress;
  #committed: Progress;

  static async resume(parts: StreamParts, feedSettings: FeedSettings, config: StreamConfig): Promise<FeedReader> {
    const saved = parts.storage && (await getRecord(parts.storage, progressKey, progressFormat));
    const node = nameOf(parts.peer.table.self.id);
    if (saved && saved.node !== node) {
      throw inputError(
        `The --state folder holds the readings of "${saved.node}", which would count twice under another name. Give --name ${saved.node}.`,
      );
    }
    const { origin } = config;
    if (saved && (saved.origin !== origin || faultInRunningSum(config, saved.accumulator.tally))) {
      throw inputError(`The --state folder holds the readings of another stream. ${howToStreamAfresh}`);
    }
    const fresh = {
      node,
      origin,
      accumulator: emptyAccumulator(config),
      skipped: { bad: 0, incomplete: 0, outside: 0 },
    };
    return new FeedReader(parts, feedSettings, config, saved ?? fresh);
  }

  private constructor(parts: StreamParts, feedSettings: FeedSettings, config: StreamConfig, progress: Progress) {
    feedSettings.guard?.admit(config);
    this.#parts = parts;
    this.#feedSettings = feedSettings;
    this.#config = config;
    this.#progress = progress;
    this.#committed = progress;
  }

  /** As of the last publication. */
  get intake(): Intake {
    return { absorbed: this.#committed.accumulator.tally.readings, ...this.#committed.skipped };
  }

  /** Until the feed ends or the signal aborts. Either way, what has been read is published. */
  async run(signal: AbortSignal): Promise<void> {
    const { cursor, place } = this.#progress;
    const feed = await this.#feedSettings.open(cursor);
    try {
      const { table } = this.#feedSettings;
      const headless = feed.isHeadless && !table.columnNames ? { header: "{}", line: 2 } : undefined;
      const columns = trainingColumns(this.#config.spec.frame);
      const parser = new LineParser(feed.name, columns, table, (feed.resumes && place) || headless);
      if (this.intake.absorbed > 0) this.#publish();
      await this.#follow(feed, parser, signal);
    } finally {
      await feed.close();
    }
    await this.#commit();
    const withheld = this.#progress.accumulator.tally.readings - this.intake.absorbed;
    if (withheld > 0)
      this.#parts.notify(`The last ${plural(withheld, "reading")} made no batch, and stay unpublished.`);
  }

  async #follow(feed: Feed, parser: LineParser, signal: AbortSignal): Promise<void> {
    let dueMs = 0;
    while (!signal.aborted) {
      const chunk = await feed.read();
      if (!chunk) return;
      await this.#take(chunk, parser);
      if (performance.now() >= dueMs && (await this.#commit())) dueMs = performance.now() + this.#parts.everyMs;
      if (chunk.lines.length < trickleBytes) await pause(gatherMs, signal);
    }
  }

  async #take({ lines, isStart, torn, cursor }: Chunk, parser: LineParser): Promise<void> {
    if (isStart) parser.startOver();
    if (lines.length === 0 && torn === 0) return;
    const { stream, workers, notify } = this.#parts;
    const { values: cells, bad, fault } = await parser.parse(lines);
    const before = this.#progress;
    const wanted = stream.learnedValues.values;
    const values =
      this.#feedSettings.guard?.allows(this.#config, wanted) === false ? before.accumulator.tally.values : wanted;
    const { accumulator, incomplete, outside } =
      cells.length === 0
        ? { accumulator: before.accumulator, incomplete: 0, outside: 0 }
        : await workers.run("absorb", [
            this.#config,
            before.accumulator,
            { cells, values, seconds: Date.now() / 1000 },
          ]);
    const skipped = {
      bad: before.skipped.bad + bad + torn,
      incomplete: before.skipped.incomplete + incomplete,
      outside: before.skipped.outside + outside,
    };
    this.#progress = { ...before, accumulator, skipped, ...(cursor && { cursor, place: parser.place }) };
    if (bad + torn + incomplete + outside > 0 && this.#complaints.isDue()) notify(describeSkipped(skipped, fault));
  }

  /** The state is written before anybody is told, so no member ever holds a reading that a restart would add again. */
  async #commit(): Promise<boolean> {
    const progress = this.#progress;
    const fresh = progress.accumulator.tally.readings - this.intake.absorbed;
    if (progress === this.#committed || (fresh > 0 && fresh < this.#feedSettings.minBatch)) return false;
    const { storage, archive, stream, onEvent } = this.#parts;
    await archive.save([stream.publications.held.get(configTopic) ?? []].flat());
    if (storage) await putRecord(storage, progressKey, progressFormat, progress);
    this.#committed = progress;
    if (fresh > 0) this.#publish();
    const message = this.#reports.isDue() ? `Absorbed ${plural(this.intake.absorbed, "reading")}.` : undefined;
    onEvent?.({ event: "absorbed", ...this.intake, ...(message && { message }) });
    return true;
  }

  #publish(): void {
    this.#feedSettings.guard?.countPublication();
    this.#parts.stream.postRunningSum(this.#committed.accumulator.tally);
  }
}

function describeSkipped({ bad, incomplete, outside }: Progress["skipped"], fault?: string): string {
  const kinds = Object.entries({ unreadable: bad, "with a missing value": incomplete, "out of range": outside });
  const counts = kinds.flatMap(([why, lines]) => (lines > 0 ? `${formatCount(lines)} ${why}` : []));
  return `Lines skipped so far: ${counts.join(", ")}. ${fault ?? ""}`.trim();
}
