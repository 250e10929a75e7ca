// One stream for the whole run, whose members come and go while their logs grow and are rotated.
import assert from "node:assert/strict";
import { appendFileSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { loadModel } from "#built/index.js";
import { seededRandom } from "#built/shared/numerics/random.js";
import { drawFault, eventually, pick, say, startCommand } from "./crew.mjs";
import { header, noiseSd, readingsOf } from "./field.mjs";

const sensors = ["keeper", "sensor", "buoy"];
const job = { target: "y", bounds: "x=0:3,z=0:1,y=-2:2", basis: "spline", features: 64 };
const [readingsEach, everyMs] = [20, 500];
const turnsToALog = 100;
const calmMs = 7000;
const logOf = (name) => `stream/${name}.csv`;

/** `keeper` and `sensor` last. The coordinator and `buoy` are killed as well as frozen. */
function hire({ crew, host }) {
  const [hubUrl, keeperUrl] = [`ws://${host}:7410`, `ws://${host}:7411`];
  const keeping = (name) => ({ out: `stream/${name}.gp`, refresh: "30s" });
  const following = (name, ...join) => ({ name, follow: logOf(name), join });
  const commands = {
    hub: ["coordinator", { stream: true, ...job, ...keeping("hub"), listen: hubUrl }],
    keeper: ["node", { ...following("keeper", hubUrl), ...keeping("keeper"), listen: keeperUrl, http: `${host}:7412` }],
    sensor: ["node", following("sensor", hubUrl, keeperUrl)],
    buoy: ["node", following("buoy", hubUrl, keeperUrl)],
  };
  return Object.entries(commands).map(([name, [command, options]]) => {
    const launch = () => startCommand(command, { ...options, state: `stream/${name}`, threads: 1 });
    return crew.hire(`stream/${name}`, launch, { lasts: name === "keeper" || name === "sensor" });
  });
}

/** Resolves with the number of readings, each of which both models hold once. */
export async function keepStreaming(run) {
  const { random, gauges, over, host } = run;
  mkdirSync("stream");
  writeFileSync("stream/test.csv", header + sensors.map((_, i) => readingsOf(random, 300, i)).join(""));
  const source = seededRandom(random() * 2 ** 32);
  const members = hire(run);
  const writing = keepWriting(source, over);
  await eventually("the stream has a model", () => members[1].latest("model"));
  const reading = setInterval(() => {
    for (const { lasts, label, run } of members) if (lasts) gauges.read(label, run.pid);
  }, 2000);
  while (!over.aborted) {
    // Twice the chance for those that can be killed.
    const victim = pick(random, [...members, ...members.filter(({ lasts }) => !lasts)]);
    await victim.suffer(drawFault(random, victim));
    await sleep(2 * calmMs * random(), undefined, { signal: over }).catch(() => {});
    await askForPrediction(`http://${host}:7412`);
  }
  clearInterval(reading);
  const readings = await writing;
  await check(members, readings);
  return readings;
}

async function keepWriting(source, over) {
  let turns = 0;
  for (; !over.aborted; turns++) {
    sensors.forEach((name, i) => {
      const [log, isNew] = [logOf(name), turns % turnsToALog === 0];
      for (let age = isNew ? turns / turnsToALog : 0; age > 0; age--) {
        renameSync(age > 1 ? `${log}.${age - 1}` : log, `${log}.${age}`);
      }
      appendFileSync(log, (isNew ? header : "") + readingsOf(source, readingsEach, i));
    });
    await sleep(everyMs);
  }
  return turns * sensors.length * readingsEach;
}

async function askForPrediction(url) {
  const request = {
    method: "POST",
    headers: { "content-type": "text/csv", connection: "close" },
    body: "x,z\n1,0.5\n",
  };
  const response = await fetch(`${url}/predict`, { ...request, signal: AbortSignal.timeout(60_000) });
  assert.equal(response.status, 200, await response.text());
}

async function check(members, readings) {
  for (const keeper of members.slice(0, 2)) {
    await eventually(`${keeper.label} holds ${readings} readings`, () => keeper.latest("model")?.readings === readings);
    const { rmse } = await (await loadModel(`${keeper.label}.gp`)).evaluate("stream/test.csv", { threads: 1 });
    say(`${keeper.label}: ${readings} readings, RMSE ${rmse.toFixed(4)}`);
    assert(rmse < 1.1 * noiseSd, `${keeper.label} predicts the field to within its noise`);
  }
  await Promise.all(members.map((member) => member.end("SIGTERM")));
  for (const { label, hasFinished } of members) assert(hasFinished, `${label} exits with 0 when told to stop`);
}
