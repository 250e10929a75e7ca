import { notifier } from "../io/events.ts";
import { checkRoomForModel, saveOrRescue, savingTo } from "../io/files.ts";
import { resolveJob } from "../io/job.ts";
import { checkBackend, threadCount } from "../io/machine.ts";
import { rememberRows } from "../io/remembered-files.ts";
import { openShards } from "../io/rows.ts";
import { LocalHost } from "../node-agent/host.ts";
import { GuardedHost } from "../node-agent/policy/host.ts";
import { checkOptions } from "../options/calls.ts";
import type { FitOptions } from "../options/types.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Checkpoint } from "../training/checkpoint.ts";
import { LocalFederation, LocalSecureFederation } from "../training/in-process.ts";
import { train } from "../training/index.ts";
import { type Watch, watch } from "../web/watch.ts";
import { Model } from "./model.ts";
import { type FitResult, fitResult } from "./result.ts";

/** Fits in this process, with the same coordinator and nodes as over a network. */
export async function fit(options: FitOptions): Promise<FitResult> {
  const checked = checkOptions("fit", options);
  return savingTo(checked, async () => {
    const { onEvent, onModel, until } = await watch(checked);
    return until(fitHere({ ...checked, onEvent }, onModel));
  });
}

async function fitHere(options: FitOptions, onModel: Watch["onModel"]): Promise<FitResult> {
  const startedAt = Date.now();
  const { onEvent, signal } = options;
  const job = await resolveJob(options);
  if (options.state !== undefined && job.epsilon === undefined) {
    throw inputError(
      "A fit in one process has --state only for the budget of --epsilon. For checkpoints, use a coordinator.",
    );
  }
  const threads = threadCount(options);
  const backend = checkBackend(options);
  const host = new LocalHost(await openShards(options).catch(rethrowRevived), {
    threads,
    state: options.state,
    onNotice: notifier(options),
  });
  let soFar: ModelData | undefined;
  try {
    const Nodes = job.secure ? LocalSecureFederation : LocalFederation;
    const federation = new Nodes(
      job.secure ? new GuardedHost(host) : host,
      2 * threads,
      options.http === undefined ? undefined : onEvent,
    );
    const keep = async ({ model }: Checkpoint) => {
      if (job.auto) soFar = model;
      onModel?.(model);
    };
    const onCheckpoint = onModel || job.auto ? keep : undefined;
    const traffic = () => federation.traffic.bytesUp + federation.traffic.bytesDown;
    const onStart = (basisSize: number) => checkRoomForModel(options.out, basisSize);
    const training = await train(job, federation, { onEvent, onStart, onCheckpoint, traffic, signal, startedAt });
    const { model, whereabouts } = await rememberRows(training.model, options);
    const run = { seconds: (Date.now() - startedAt) / 1000, ...federation.traffic, backend };
    return fitResult({ ...training, model }, run, whereabouts);
  } catch (error) {
    if (signal?.aborted && soFar && options.out !== undefined) {
      const { model, whereabouts } = await rememberRows(soFar, options);
      await saveOrRescue(options.out, (path) => new Model(model, undefined, whereabouts).save(path));
      notifier(options)(`Wrote the best model so far to ${options.out}.`);
    }
    throw error;
  } finally {
    await host.close();
  }
}
