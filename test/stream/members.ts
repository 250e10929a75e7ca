import { Readable } from "node:stream";
import { connect } from "@nats-io/transport-node";
import { onTestFinished } from "vitest";
import { startStream } from "../../index.ts";
import { dataOf } from "../../library/model.ts";
import { expectClose } from "../support/data.ts";
import { natsServer } from "../support/nats.ts";
import { accumulate, linesOf, modelOf, termsOf } from "./support.ts";

export const job = { target: "y", bounds: "x=0:10,y=-2:2", inducing: 12, steps: 0 };
export const jobFlags = Object.entries(job).map(([key, value]) => [`--${key}`, value]);
export const listen = "ws://127.0.0.1:0";
export const piped = (rows) => Readable.from([`x,y\n${linesOf(rows)}`]);

export async function member(options) {
  const [controller, events] = [new AbortController(), []];
  const run = { threads: 1, publishEvery: 0.05, signal: controller.signal, onEvent: (event) => events.push(event) };
  const running = await startStream({ ...run, ...options });
  const stop = () => controller.abort() ?? running.finished;
  onTestFinished(() => stop().catch(() => {}));
  return { ...running, events, stop, readings: () => events.findLast(({ event }) => event === "model")?.readings };
}

const config = termsOf({ inducing: 12 });
export const batchOf = (rows) => modelOf(config, [accumulate(config, [rows])]);
export const expectModelOf = (model, rows) => expectClose(dataOf(model).summary, batchOf(rows).summary, 1e-11);

export async function publisher(options) {
  const { url } = await natsServer(options);
  const client = await connect({ servers: url });
  onTestFinished(() => client.close());
  return { url, client };
}
