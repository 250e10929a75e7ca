import { z } from "zod";
import type { Trainer } from "../coordinator/lead.ts";
import type { AnswerAsStandIn } from "../coordinator/stand-ins.ts";
import { notifier } from "../io/events.ts";
import { checkRoomForModel } from "../io/files.ts";
import { checkBackend } from "../io/machine.ts";
import type { RunOptions } from "../options/types.ts";
import { bytes, count } from "../protocol/messages.ts";
import type { Messenger } from "../protocol/messenger.ts";
import type { Choice } from "../shared/choice.ts";
import { rethrowRevived } from "../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../shared/formats/container.ts";
import { decodeJob } from "../shared/formats/job.ts";
import { kinds } from "../shared/formats/kinds.ts";
import { decodeModel, encodeModel, type ModelData, modelHash } from "../shared/formats/model.ts";
import { frameSchema } from "../shared/frame.ts";
import { canStandIn, specOf } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { plural } from "../shared/text.ts";
import { writeFileAtomically } from "../table/index.ts";
import {
  askStandIn,
  countsSchema,
  decodeCheckpoint,
  encodeCheckpoint,
  type Training,
  train,
} from "../training/index.ts";

/** A finished fit as it travels. Time and traffic are those of the leader that finished it. */
const outcomeSchema = z.strictObject({
  model: bytes,
  counts: countsSchema,
  run: z.strictObject({ seconds: z.number(), bytesUp: count, bytesDown: count, backend: z.enum(["native", "wasm"]) }),
});
const outcomeFormat: Format<z.infer<typeof outcomeSchema>> = { ...kinds.outcome, schema: outcomeSchema };

/** Real training, behind the bytes that the network carries. */
export function trainer(
  options: RunOptions & { readonly out?: string },
  traffic: Messenger["traffic"],
  onModel?: (model: ModelData) => void,
  /** Gives the trained model as all members are to get it. */
  finish = (model: ModelData) => model,
): Trainer {
  const [backend, before] = [checkBackend(options), { ...traffic }];
  return async (job, federation, { signal, resume, onCheckpoint }) => {
    const startedAt = Date.now();
    const checkpoint = resume && decodeCheckpoint(resume);
    const tried = checkpoint?.model.auto?.tried;
    if (checkpoint)
      notifier(options)(
        `Resuming ${tried ? `after ${plural(tried.length, "candidate")}` : `from step ${checkpoint.step}`}.`,
      );
    if (checkpoint) onModel?.(checkpoint.model);
    const { model, ...counts } = await train(decodeJob(job), federation, {
      signal,
      startedAt,
      resume: checkpoint,
      traffic: () => traffic.received + traffic.sent - before.received - before.sent,
      onEvent: options.onEvent,
      // One that takes over may hold rows, which the fit would lose with it.
      onStart: checkpoint ? undefined : (basisSize) => checkRoomForModel(options.out, basisSize),
      onCheckpoint(reached) {
        onModel?.(reached.model);
        return onCheckpoint(encodeCheckpoint(reached));
      },
    });
    const seconds = (Date.now() - startedAt) / 1000;
    const run = {
      seconds,
      bytesUp: traffic.received - before.received,
      bytesDown: traffic.sent - before.sent,
      backend,
    };
    return encodeContainer(outcomeFormat, { model: encodeModel(finish(model)), counts, run });
  };
}

/** What a summary's columns and rows stand for. It can be carried to another kernel or basis, but to no other of these. */
function meaningOf(query: Query): string | undefined {
  const spec = specOf(query);
  // Parsing puts the keys in one order.
  return spec && JSON.stringify([frameSchema.parse(spec.frame), spec.likelihood.kind, spec.mean]);
}

export const answerAsStandIn: AnswerAsStandIn = async ({ query, reply }, asked) =>
  canStandIn(asked) && meaningOf(query) === meaningOf(asked) ? askStandIn({ query, reply }, asked) : undefined;

export interface Outcome {
  readonly training: Training;
  readonly run: z.infer<typeof outcomeSchema>["run"];
  /** At the leader, even where the model's file had to go without it. */
  readonly auto?: Choice | undefined;
}

export function decodeOutcome(bytes: Uint8Array): Outcome {
  const { model, counts, run } = decodeContainer(outcomeFormat, bytes, "The fit's outcome");
  return { training: { model: decodeModel(model), ...counts }, run };
}

export const modelHashIn = (outcome: Uint8Array): string =>
  modelHash(decodeContainer(outcomeFormat, outcome, "The fit's outcome").model);

export const saveModel = (path: string, model: ModelData): Promise<void> =>
  writeFileAtomically(path, encodeModel(model)).catch(rethrowRevived);
