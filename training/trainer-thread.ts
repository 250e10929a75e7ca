import { once } from "node:events";
import { parentPort } from "node:worker_threads";
import { assert, GaussipError, reviveError } from "../shared/errors.ts";
import type { Federation } from "../shared/federation.ts";
import { chooseModel } from "./auto/index.ts";
import type { Assignment, Call, Response, TrainerMessage } from "./bridge.ts";
import { runTrainer } from "./trainer.ts";

assert(parentPort, "to run as a worker");
const port = parentPort;
const send = (message: TrainerMessage) => port.postMessage(message);

/** The traffic so far, as of the last response. */
let bytes = 0;

async function call<Result>(request: Call): Promise<Result> {
  send(request);
  const [response] = (await once(port, "message")) as [Response & { bytes: number }];
  bytes = response.bytes;
  if (response.kind === "failed") throw new GaussipError(response.code, response.message);
  return response.value as Result;
}

async function fulfil(assignment: Assignment): Promise<void> {
  const { job, resume, total, accepts, awaitsReturn, checkpoints, startedAt } = assignment;
  const federation: Federation = {
    shards: () => call({ kind: "shards" }),
    sum: (query) => call({ kind: "sum", query }),
    accept: accepts ? (round) => call({ kind: "accept", round }) : undefined,
    awaitReturn: awaitsReturn ? (lost, mostSeconds) => call({ kind: "awaitReturn", lost, mostSeconds }) : undefined,
  };

  try {
    bytes = 0;
    const training = await (job.auto ? chooseModel : runTrainer)(job, federation, {
      resume,
      total,
      onEvent: (event) => send({ kind: "event", event }),
      onCheckpoint: checkpoints ? (checkpoint) => call({ kind: "checkpoint", checkpoint }) : undefined,
      traffic: () => bytes,
      clock: () => (Date.now() - startedAt) / 1000,
    });
    send({ kind: "finished", training });
  } catch (thrown) {
    const error = reviveError(thrown);
    if (!(error instanceof GaussipError)) throw error;
    send({ kind: "failed", code: error.code, message: error.message });
  }
}

for (;;) await fulfil((await once(port, "message"))[0]);
