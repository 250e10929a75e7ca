import { Readable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { startCoordinator, startNode, startStream } from "../../index.ts";
import { eventually, linesOf, wave } from "./support.ts";

const job = { target: "y", bounds: "x=0:10,y=-2:2" };
const listen = "ws://127.0.0.1:0";
const piped = (count) => Readable.from([`x,y\n${linesOf(wave(count, 1))}`]);
const data = { x: [1, 2, 3], y: [2, 1, 3] };

async function started(start, options) {
  const [controller, messages] = [new AbortController(), []];
  const onEvent = ({ message = "" }) => messages.push(message);
  const running = await start({ threads: 1, signal: controller.signal, onEvent, ...options });
  onTestFinished(async () => void (await (controller.abort() ?? running.finished.catch(() => {}))));
  return { ...running, said: () => messages.join("\n") };
}

test("a stream's node that joins a fit stops, and is not one of its --nodes", async () => {
  const hub = await started(startCoordinator, { target: "y", nodes: 1, steps: 0, listen });
  const stray = await started(startStream, { name: "stray", join: hub.url, follow: piped(3) });
  await expect(stray.finished).rejects.toThrow(/coordinator takes part in a fit/);
  await started(startNode, { name: "a", join: hub.url, data });
  expect(await hub.finished).toMatchObject({ rows: 3, nodes: 1 });
});

test("a stream says when its values are guesses, and when single readings can be worked out", async () => {
  const hub = await started(startStream, { ...job, inducing: 60, listen });
  const sensor = (name, more) => started(startStream, { name, join: hub.url, follow: piped(5), ...more });
  expect((await sensor("unaware")).said()).toMatch(/can work out single readings/);
  expect((await sensor("aware", { minBatch: 1 })).said()).not.toMatch(/single readings/);
  await eventually(hub.said).toMatch(/guesses until the model holds 60 readings.*Fewer --inducing/);
});
