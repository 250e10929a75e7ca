import type { RunOptions } from "../../options/types.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { isNumerical } from "../../shared/numerical.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { type StreamConfig, streamingOf } from "../../shared/stream/config.ts";
import { plural } from "../../shared/text.ts";
import { saveModel } from "../training.ts";
import { pause, type StreamParts, Throttle } from "./parts.ts";

export interface ModelSettings {
  readonly out: string | undefined;
  /** Zero keeps this member from learning. */
  readonly refreshMs: number;
  readonly dashboard: Pick<RunOptions, "onEvent"> & { readonly onModel?: (model: ModelData) => void };
}

export const readingsIn = ({ training }: ModelData): number => sum(training.shardRows?.map(([, rows]) => rows) ?? []);

const fewestForAKernel = 50;

const fewestToLearnFrom = ({ spec }: ModelData): number =>
  Math.max(fewestForAKernel, streamingOf(spec).fewestToLearnFrom?.(spec) ?? 0);

/** Keeps the model of all nodes' readings current, and learns its values anew from time to time. */
export class ModelKeeper {
  model: ModelData | undefined;
  readonly #parts: StreamParts;
  readonly #modelSettings: ModelSettings;
  readonly #config: StreamConfig;
  readonly #reports = new Throttle();
  readonly #startedMs = performance.now();
  #edition = 0;
  #updates = 0;

  constructor(parts: StreamParts, modelSettings: ModelSettings, config: StreamConfig) {
    this.#parts = parts;
    this.#modelSettings = modelSettings;
    this.#config = config;
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([this.#keepCurrent(signal), this.#learns && this.#keepLearning(signal)]);
  }

  /** Takes in the last running sums. `learns`: the readings have ended, so the values should suit them all. */
  async finish(learns: boolean): Promise<void> {
    await this.#update();
    if (learns && this.#learns && this.#hasNewReadings()) await this.#learn();
    await this.#update();
  }

  get #learns(): boolean {
    const { job, isTrained } = this.#config;
    return this.#modelSettings.refreshMs > 0 && (isTrained || job.steps !== 0);
  }

  async #keepCurrent(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.#update();
      await pause(this.model ? this.#parts.everyMs : 50, signal);
    }
  }

  async #update(): Promise<void> {
    const { stream, workers } = this.#parts;
    if (this.#edition === stream.edition || ![...stream.runningSums.values()].some(({ readings }) => readings > 0))
      return;
    this.#edition = stream.edition;
    const model = await this.#unlessNumerical(
      workers.run("pooledModel", [this.#config, stream.learnedValues.values, stream.runningSums]),
    );
    if (!model) return;
    this.model = model;
    this.#modelSettings.dashboard.onModel?.(model);
    if (this.#modelSettings.out !== undefined) await saveModel(this.#modelSettings.out, model);
    this.#announce(model);
    if (this.#updates === 1) this.#warnOfGuesses(model);
  }

  #warnOfGuesses(model: ModelData): void {
    const { stream, notify } = this.#parts;
    const fewest = fewestToLearnFrom(model);
    if (!this.#learns || this.#config.isTrained || stream.learnedValues.readings > 0 || model.training.rows >= fewest)
      return;
    const fading = this.#config.halfLife === undefined ? "" : " Faded readings count for less.";
    const sooner = fewest > fewestForAKernel ? " Fewer --inducing, or --basis spline, would learn sooner." : "";
    notify(`The kernel and the noise are guesses until the model holds ${fewest} readings.${fading}${sooner}`);
  }

  #announce(model: ModelData): void {
    const { rows, objective, cohort } = model.training;
    const { frame, basis } = model.spec;
    const [readings, nodes, step] = [readingsIn(model), cohort.live.length, ++this.#updates];
    const { onEvent } = this.#modelSettings.dashboard;
    const [target, inputs] = [frame.targets[0].name, frame.inputs.map(({ name }) => name)];
    if (step === 1) onEvent?.({ event: "start", target, inputs, rows, nodes, inducing: basis.size, maxSteps: 0 });
    const seconds = (performance.now() - this.#startedMs) / 1000;
    onEvent?.({ event: "step", step, objective, rows, evaluations: step, seconds });
    const message = `The model holds ${plural(readings, "reading")} from ${plural(nodes, "node")}.`;
    this.#parts.onEvent?.({
      event: "model",
      readings,
      rows,
      nodes,
      objective,
      ...(this.#reports.isDue() && { message }),
    });
  }

  /** Each member waits a time of its own, and starts over if another's values come first. So in a mesh, few learn. */
  async #keepLearning(signal: AbortSignal): Promise<void> {
    const { stream, peer, everyMs } = this.#parts;
    const rivals = () => peer.table.live().filter(({ wantsModel }) => wantsModel).length;
    while (!signal.aborted) {
      const { learnedValues } = stream;
      const [sinceMs, lot] = [performance.now(), peer.random()];
      let dueMs: number | undefined;
      while (
        !signal.aborted &&
        stream.learnedValues === learnedValues &&
        !(dueMs !== undefined && performance.now() >= dueMs)
      ) {
        await pause(Math.min(everyMs, 250), signal);
        const hasDoubled = this.model && readingsIn(this.model) >= 2 * learnedValues.readings;
        if (this.#hasNewReadings() && (hasDoubled || performance.now() - sinceMs >= this.#modelSettings.refreshMs)) {
          dueMs ??= performance.now() + lot * rivals() * peer.tuning.periodMs;
        }
      }
      if (signal.aborted || stream.learnedValues !== learnedValues) continue;
      const learned = await this.#learn(signal).catch((error) => signal.aborted || Promise.reject(error));
      if (!learned) await pause(this.#modelSettings.refreshMs, signal);
    }
  }

  #hasNewReadings(): boolean {
    const { model } = this;
    if (!model || model.training.rows < fewestToLearnFrom(model)) return false;
    return readingsIn(model) !== this.#parts.stream.learnedValues.readings;
  }

  async #learn(signal?: AbortSignal): Promise<boolean> {
    const { model } = this;
    const { stream, workers } = this.#parts;
    const values =
      model && (await this.#unlessNumerical(workers.run("refreshedValues", [this.#config, model], signal)));
    if (model && values) stream.postLearnedValues({ values, readings: readingsIn(model) });
    return values !== undefined;
  }

  /** The last good model goes on being served. */
  #unlessNumerical<Result>(work: Promise<Result>): Promise<Result | undefined> {
    return work.catch((error: Error) =>
      isNumerical(error) ? void this.#parts.peer.warn(error.message) : Promise.reject(error),
    );
  }
}
