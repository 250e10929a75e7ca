import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { describeShape, drawInputs, drawRows, HEADLINE, jobOptions, modelFor, writeCsv } from "../problem.mjs";

const CLI = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const STEPS = 8;
const ROUNDS = 3;
const DEADLINE_MS = 600_000;

/** Trains over loopback with a node of one thread for each file, and returns the coordinator's step events. */
async function stepsOfCluster(config, files) {
  const children = [];
  function start(stderr, ...words) {
    const child = spawn(process.execPath, [CLI, ...words], {
      stdio: ["ignore", "ignore", stderr],
      timeout: DEADLINE_MS,
    });
    children.push({ child, closed: once(child, "close") });
    return child;
  }

  const events = [];
  const listen = ["--listen", "ws://127.0.0.1:0", "--nodes", String(files.length), "--log", "json"];
  const coordinator = start("pipe", "coordinator", ...listen, "--config", config, "--out", `${config}.gp`);
  try {
    for await (const line of createInterface({ input: coordinator.stderr })) {
      const event = JSON.parse(line);
      events.push(event);
      if (event.event !== "listening") continue;
      for (const [index, file] of files.entries()) {
        start("ignore", "node", "--join", event.url, "--name", `node${index}`, "--data", file, "--threads", "1");
      }
    }
    const [status] = await children[0].closed;
    if (status !== 0) throw new Error(`The coordinator failed: ${JSON.stringify(events.at(-1))}`);
  } finally {
    for (const { child } of children) child.kill();
    await Promise.all(children.map(({ closed }) => closed));
  }
  return events.filter(({ event }) => event === "step");
}

/** Over the steps that used all rows. The first of them is the warm-up. */
function secondsPerEvaluation(steps, rows) {
  const whole = steps.filter((step) => step.rows === rows);
  const [first, last] = [whole[0], whole.at(-1)];
  return (last.seconds - first.seconds) / (last.evaluations - first.evaluations);
}

/** The real commands, with the coordinator competing for the same cores. */
export async function* processes({ folder, scaled }) {
  const shape = { ...HEADLINE, rows: 2 * scaled(HEADLINE.rows / 2) };
  const halves = [1, 2].map((seed) =>
    writeCsv(join(folder, `half${seed}.csv`), drawRows(shape.rows / 2, shape.dimensions, seed)),
  );
  const inducing = writeCsv(join(folder, "inducing.csv"), drawInputs(shape.inducing, shape.dimensions, 3));
  const config = join(folder, "job.json");
  writeFileSync(config, JSON.stringify({ ...jobOptions({ model: modelFor(shape) }), inducing, steps: STEPS }));

  const clusters = { "one node": [join(folder, "half*.csv")], "two nodes": halves };
  const seconds = { "one node": 0, "two nodes": 0 };
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [name, files] of Object.entries(clusters)) {
      const measured = secondsPerEvaluation(await stepsOfCluster(config, files), shape.rows);
      console.error(`    ${name}, round ${round}: ${measured.toFixed(2)} s`);
      seconds[name] += measured / ROUNDS;
    }
  }
  const figures = [{ what: "one node's speed", value: seconds["one node"] / seconds["two nodes"], atLeast: 1.7 }];
  yield { work: describeShape(shape), seconds, figures };
}
