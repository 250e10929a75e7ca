// gaussip as a contender. It speaks the protocol of ../peers/serve.py.
import { createInterface } from "node:readline";
import { backend } from "../../dist/compute/index.js";
import { boundedFit, evaluation, fit, fitToStep, prediction } from "./tasks.mjs";

const tasks = { boundedFit, evaluation, fit, fitToStep, prediction };
const { name, instructions } = backend();
const version = `gaussip (${name}, ${instructions}) on Node ${process.versions.node}`;

let prepared;
for await (const line of createInterface({ input: process.stdin })) {
  const { task, ...request } = JSON.parse(line);
  if (task) {
    await prepared?.close?.();
    prepared = await tasks[task](request);
    console.log(JSON.stringify({ version }));
  } else {
    const started = performance.now();
    const values = await prepared.run();
    console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000, ...values }));
  }
}
await prepared?.close?.();
