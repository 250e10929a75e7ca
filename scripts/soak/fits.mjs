// One small fit after another, each of which loses members on its way.
import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fit, loadModel } from "#built/index.js";
import { dataOf } from "#built/library/model.js";
import { drawFault, eventually, pick, say, startCommand } from "./crew.mjs";
import { header, readingsOf } from "./field.mjs";
import { listeningSocketsOf } from "./leftovers.mjs";
import { startResident } from "./resident.mjs";

const names = ["a", "b", "c"];
const rowsEach = 300;
const job = { target: "y", inducing: 20, steps: 30 };
/** A mesh stands in for one lost node, and waits for two. */
const faultCounts = [1, 2, 2];
const lastStepStruck = 15;
/** Keeps the run to a small share of a core. */
const leastFitMs = 28_000;
/** By then, idle threads have ended. */
const settlingMs = 6000;
/** So little that all rows go to a cache on disk. */
const memory = "1MB";
const dataFile = (name) => `rows/${name}.csv`;
const testFile = (name) => `rows/${name}-test.csv`;

/** Each gives the commands of one fit, whose files go in `home`. */
const layouts = {
  star({ home, host }) {
    const url = `ws://${host}:7400`;
    const leading = { ...job, nodes: names.length, onLoss: "wait" };
    return [
      ["hub", "coordinator", { ...leading, listen: url, state: `${home}/hub`, out: `${home}/hub.gp` }],
      ...names.map((name) => [name, "node", { name, join: url, data: dataFile(name), memory }]),
    ];
  },
  mesh({ home, host }) {
    const urls = names.map((_, i) => `ws://${host}:${7401 + i}`);
    return names.map((name, i) => {
      const files = { data: dataFile(name), state: `${home}/${name}`, out: `${home}/${name}.gp` };
      const network = { listen: urls[i], join: urls.toSpliced(i, 1) };
      return [name, "node", { name, ...job, nodes: names.length, memory, ...files, ...network }];
    });
  },
  pool({ home, natsUrl }) {
    const url = `${natsUrl}/${home}`;
    const leading = { ...job, listen: url, nodes: 2, shards: names.map(dataFile) };
    return [
      ...["first", "second"].map((name) => [name, "coordinator", { ...leading, out: `${home}/${name}.gp` }]),
      ...["v", "w"].map((name) => [name, "node", { name, join: url, pool: true, root: ".", memory }]),
    ];
  },
};

/** Resolves with the number of fits of each layout. */
export async function keepFitting(run) {
  const { random, gauges, over, natsUrl } = run;
  mkdirSync("rows");
  names.forEach((name, i) => {
    for (const file of [dataFile(name), testFile(name)]) writeFileSync(file, header + readingsOf(random, rowsEach, i));
  });
  const undisturbed = await fit({ ...job, data: names.map(dataFile), threads: 1 });
  const kinds = Object.keys(layouts).filter((kind) => natsUrl || kind !== "pool");
  const counts = Object.fromEntries(kinds.map((kind) => [kind, 0]));
  const resident = startResident();
  for (let number = 0; !over.aborted; number++) {
    const kind = kinds[number % kinds.length];
    const home = `${kind}-${++counts[kind]}`;
    const rest = sleep(leastFitMs, undefined, { signal: over }).catch(() => {});
    mkdirSync(home);
    const commands = layouts[kind]({ ...run, home });
    // The resident takes the first place and the last in turn, and so has played every role early in the run.
    const residence = commands.at(counts[kind] % 2 ? 0 : -1);
    const models = await fitUnderFaults(home, commands, { ...run, resident, residence });
    await check(home, models, undisturbed);
    await Promise.all([rest, sleep(settlingMs)]);
    assert.deepEqual(listeningSocketsOf(resident.pid), [], "the resident listens on nothing between fits");
    gauges.read("library, between fits", resident.pid, { heap: resident.heapMegabytes() });
  }
  let status;
  resident.dismiss().then((given) => (status = given));
  await eventually("the resident exits by itself", () => status === 0);
  return counts;
}

/** Resolves with the models of all members that finished. */
async function fitUnderFaults(home, commands, { crew, random, resident, residence }) {
  const members = [];
  for (const place of commands) {
    const [name, command, options] = place;
    const lasts = place === residence;
    const launch = () => (lasts ? resident.take : startCommand)(command, { ...options, threads: 1 });
    const member = Object.assign(crew.hire(`${home}/${name}`, launch, { lasts }), { out: options.out });
    members.push(member);
    // A standby that came after the end would begin another fit.
    if (command === "coordinator") await eventually(`${member.label} is up`, () => member.latest("waiting"));
  }
  const isOver = () => members.some(({ hasFinished }) => hasFinished);
  const spared = [...members];
  const faults = Array.from({ length: pick(random, faultCounts) }, async () => {
    const [victim] = spared.splice(spared.indexOf(pick(random, spared)), 1);
    const [fault, step] = [drawFault(random, victim), 2 + Math.floor(random() * lastStepStruck)];
    const isDue = () => isOver() || members.some((member) => member.latest("step")?.step >= step);
    await eventually(`${home} reaches step ${step}`, isDue);
    await victim.suffer(fault, () => !isOver());
  });
  await Promise.all(faults);
  await eventually(`${home} ends`, () => isOver() && spared.every(({ hasFinished }) => hasFinished));
  // One that was away at the end waits for a leader, as it should, until it is told to stop.
  await sleep(1000);
  await Promise.all(members.map((member) => member.end("SIGTERM")));
  return Promise.all(members.flatMap(({ hasFinished, out }) => (hasFinished && out ? loadModel(out) : [])));
}

async function check(home, [model, ...others], undisturbed) {
  assert(model, `${home} wrote a model`);
  for (const other of others) assert.deepEqual(dataOf(other), dataOf(model), `${home} has one model`);
  const { rows, objective, cohort } = dataOf(model).training;
  // A node that dies with its leader may take along the only copies of its summary.
  const counted = names.filter((name) => !cohort.dropped.includes(name));
  assert.equal(rows, counted.length * rowsEach, `${home} counts each row once`);
  const tests = counted.map(testFile);
  const [{ rmse }, best] = await Promise.all(
    [model, undisturbed.model].map((each) => each.evaluate(tests, { threads: 1 })),
  );
  const isWhole = cohort.live.length === names.length;
  say(`${home}: RMSE ${rmse.toFixed(4)}, ${JSON.stringify(cohort)}`);
  assert(rmse < (isWhole ? 1.02 : 1.1) * best.rmse, `${home} predicts as well as a fit with no faults`);
  if (!isWhole) return;
  const error = Math.abs(objective / (await objectiveAt(model.inspect())) - 1);
  assert(error < 1e-8, `${home} has the objective that its values give in one process, but for ${error}`);
}

/** Faults change the optimizer's path, so fits are compared at fixed values. */
async function objectiveAt({ kernel, noise, inducing }) {
  writeFileSync("rows/inducing.csv", ["x,z", ...inducing].join("\n"));
  const values = { kernel, noise, inducing: "rows/inducing.csv", steps: 0 };
  return (await fit({ ...job, ...values, data: names.map(dataFile), threads: 1 })).objective;
}
