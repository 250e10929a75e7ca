import { engineFor, engineOf } from "../shared/engines/index.ts";
import { assert, inputError } from "../shared/errors.ts";
import { digestOf } from "../shared/formats/digest.ts";
import { digestOfJob } from "../shared/formats/job.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { type Frame, placeInputs } from "../shared/frame.ts";
import { faultInStream } from "../shared/job/check.ts";
import type { Job } from "../shared/job/job.ts";
import type { Spec } from "../shared/spec.ts";
import { type StreamConfig, streamingOf } from "../shared/stream/config.ts";
import { formatDuration, formatNumber, parseDuration } from "../shared/text.ts";
import { columnKey, formatTime } from "../table/index.ts";
import { declaredBounds, declaredFrame } from "./bounds.ts";
import { chooseColumns } from "./columns.ts";
import { descend } from "./descent.ts";
import { scalesOf } from "./survey.ts";

/** As in `StreamOptions`. */
interface Forgetting {
  readonly halfLife?: number | string;
  readonly time?: string;
}

/** What falls off the window's old end then weighs under 1%. */
const halfLivesPerWindow = 8;
/** Where a window of dates lies until the first reading moves it. Any date near the readings' keeps their digits. */
const firstDate = Date.UTC(2030, 0) / 1000;

/** A config that follows from the options alone, so that members who are given the same need not confer. */
export function declaredConfig(given: Job, forgetting: Forgetting): StreamConfig {
  const job = withWindow(given, forgetting);
  refuseUnlessStreams(job);
  if (!job.bounds || job.geo || job.levels) {
    throw inputError(
      "A stream has no rows to scale by at its start. Give --bounds for every input and the target, which must be " +
        "numbers or times; or give a trained --model.",
    );
  }
  const bounds = declaredBounds(job);
  const open = [...(job.inputs ?? []), job.target].find((name) => !isBounded(job, name));
  if (open) throw inputError(`A stream has no rows to scale by at its start. Give --bounds for "${open}" too.`);
  const columns = chooseColumns(job, [{ id: "--bounds", fingerprint: "", columns: bounds }], () => {});
  const frame = declaredFrame(job, columns, bounds);
  const spec = engineFor(job).streaming?.start(job, scalesOf(job, frame));
  assert(spec, "an engine that streams");
  const kept = streamingOf(spec).storedJob?.(job, spec) ?? job;
  return configFor({ job: kept, spec, isTrained: false }, digestOfJob(job), forgetting);
}

const isBounded = ({ bounds = {} }: Job, name: string): boolean =>
  Object.keys(bounds).some((other) => columnKey(other) === columnKey(name));

/** The window slides, so only its width matters, and that follows from the half-life. */
function withWindow(job: Job, { halfLife, time }: Forgetting): Job {
  if (time === undefined || halfLife === undefined || !job.bounds || isBounded(job, time)) return job;
  const width = halfLivesPerWindow * parseHalfLife(halfLife);
  const holdsDates = Number.isNaN(Number(halfLife));
  return {
    ...job,
    bounds: { ...job.bounds, [time]: holdsDates ? [formatTime(firstDate), formatTime(firstDate + width)] : [0, width] },
  };
}

function parseHalfLife(given: number | string): number {
  const halfLife = Number.isNaN(Number(given)) ? parseDuration(String(given)) : Number(given);
  if (halfLife && halfLife >= 1e-3 && halfLife < Infinity) return halfLife;
  throw inputError(`--half-life must be a duration such as 6h, or a number from 0.001 up, not "${given}".`);
}

/** A model lends its basis and values. Its own rows stay out. */
export function trainedConfig(model: { readonly job: Job; readonly spec: Spec }, forgetting: Forgetting): StreamConfig {
  const { holdout: _, ...frame } = model.spec.frame;
  const once = {
    ...model.job,
    holdout: undefined,
    folds: undefined,
    holdoutBy: undefined,
    warmStart: undefined,
    batchSize: undefined,
  };
  const job = engineOf(model.spec).streaming?.storedJob?.(once, model.spec) ?? once;
  refuseUnlessStreams(job);
  return configFor({ job, spec: { ...model.spec, frame }, isTrained: true }, model.spec, forgetting);
}

function refuseUnlessStreams(job: Job): void {
  const fault = faultInStream(job);
  if (fault) throw inputError(fault);
}

/** `source` is the job or model that the user gave. */
function configFor(
  start: Pick<StreamConfig, "job" | "spec" | "isTrained">,
  source: unknown,
  forgetting: Forgetting,
): StreamConfig {
  const aging = agingOf(start.spec, forgetting);
  return { origin: digestOf(source, aging).toString("hex"), ...start, ...aging };
}

function agingOf(spec: Spec, { halfLife: given, time: name }: Forgetting): Pick<StreamConfig, "halfLife" | "time"> {
  if (given === undefined) {
    if (name !== undefined) throw inputError("--time says what ages the readings under --half-life. Give that too.");
    return {};
  }
  const halfLife = parseHalfLife(given);
  const input = timeInput(spec.frame, name);
  if (!input) return { halfLife };
  const window = streamingOf(spec).window(spec, input.offset);
  if (!window) {
    throw inputError(
      `This basis cannot slide along "${input.name}". Inducing points can, at four times or more; and so can ` +
        "--basis spline, with four cells or more on that input, in one term of the kernel.",
    );
  }
  const longest = (window.cells * window.cell) / halfLivesPerWindow;
  if (halfLife > 1.02 * longest) {
    const shown = input.kind === "time" ? formatDuration(longest) : formatNumber(longest);
    throw inputError(
      `Readings would leave the window on "${input.name}" before they have faded. Widen its --bounds to ` +
        `${halfLivesPerWindow} half-lives, or lower --half-life to ${shown}.`,
    );
  }
  return { halfLife, time: input.offset };
}

function timeInput(frame: Frame, name: string | undefined) {
  const found = [...placeInputs(frame).values()].filter((input) =>
    name === undefined ? input.kind === "time" : columnKey(input.name) === columnKey(name) && input.center.length === 1,
  );
  if (found.length > 1) throw inputError("Several inputs hold dates. Say with --time which one dates the readings.");
  if (name !== undefined && found.length === 0) {
    throw inputError(`--time must name an input of numbers or dates, which "${name}" is not.`);
  }
  return found.at(0);
}

/** The values that suit a stream's model best, learned from its summary alone. */
export const refreshedValues = (config: StreamConfig, model: ModelData): Promise<Float64Array> =>
  streamingOf(model.spec).relearn(config, model, { descend, scalesOf });
