// Runs one model in one way, through the public functions, and checks the result. Each trial returns its cell's word.
import assert from "node:assert/strict";
import { PassThrough } from "node:stream";
import { loadModel, startCoordinator, startNode, startStream } from "../../dist/index.js";
import { dataOf } from "../../dist/library/model.js";
import { isLive } from "../../dist/protocol/member.js";
import { engineOf } from "../../dist/shared/engines/index.js";
import { queryNames } from "../../dist/shared/queries/index.js";
import { bounds, freshRowsOf, nodeNames, shardsOf } from "./choices.mjs";
import { deferred } from "./cluster.mjs";
import {
  assertLearned,
  assertSameFit,
  assertSamePredictions,
  fitInOneProcess,
  fitWithScriptedLoss,
  predictionsOf,
} from "./references.mjs";

const needsRows = (spec) => engineOf(spec).local?.(spec).needsRows;

export async function fitAlone(job, { secure }) {
  const { model } = await fitInOneProcess(job);
  if (secure) await assertSameFit(await fitInOneProcess({ ...job, secure }), await fitInOneProcess(job), job);
  await assertLearned(model, freshRowsOf(job), needsRows(dataOf(model).spec) && { data: shardsOf(job) });
  return "yes";
}

/** `stage.admit()` resolves when nodes may come, and `stage.idle()` says that only a timeout is awaited. */
export async function fitTogether(brief, { secure, loss, serve, relay, enrolled }, cluster, stage) {
  const job = loss ? { ...brief, steps: brief.steps + 1 } : brief;
  const [events, serving, shards] = [[], deferred(), shardsOf(job)];
  // A false alarm on a loaded machine must not change the model.
  const losses = loss ? { minNodes: 1 } : { onLoss: "wait" };
  let strike;
  function onEvent(event) {
    events.push(event);
    strike?.(event.event);
    if (event.event === "answering") serving.resolve();
  }
  const out = cluster.file("model.gp");
  const hub = await cluster.hub(startCoordinator, {
    ...job,
    nodes: shards.length,
    secure,
    serve,
    ...losses,
    out,
    onEvent,
  });
  await stage.admit();

  // An enrolled site would leave out the rows of a label that is rare there, and the fit in one process does not.
  const floor = enrolled && !secure && { minCellRows: 0 };
  const policy = secure || serve || floor ? { queries: queryNames, requireSecure: !!secure, ...floor } : undefined;
  const nodeAt = (i) => [startNode, nodeNames[i], { data: shards[i], policy }];
  const fatalEvent = (await fitInOneProcess(brief)).steps > 0 ? "step" : "start";
  const last = await cluster[loss ? "mortalNode" : "node"](...nodeAt(1));
  strike = (event) => {
    if (!loss || event !== fatalEvent) return;
    strike = undefined;
    stage.idle();
    // A secure job waits, so there the node comes back, unless the fit has no more need of it.
    last.die().then(() => secure && cluster.node(...nodeAt(1)).catch(() => {}));
  };
  await cluster.node(...nodeAt(0));

  const expected = loss && !secure ? await fitWithScriptedLoss(job, fatalEvent) : await fitInOneProcess(job);
  if (serve) {
    await serving.promise;
    await askLiveNodes(job, await loadModel(out), cluster, loss && !secure ? shards.slice(0, -1) : shards);
    hub.stop();
  }
  const result = await hub.finished;
  await assertSameFit(result, expected, job);
  const children = new Set(events.flatMap(({ event, child }) => (event === "reply" ? child : [])));
  assert.deepEqual([...children].sort(), relay ? ["gate"] : nodeNames);
  if (!loss) return "yes";
  if (secure) return "waits";
  const { cohort } = dataOf(result.model).training;
  assert.deepEqual(cohort, expected.cohort);
  // A committee's summary holds only the mean.
  if (cohort.standIns.length > 0 && job.inducing) await assertLearned(result.model, shards.at(-1));
  if (cohort.dropped.length > 0) return "dropped";
  return cohort.standIns.length > 0 ? "stand-in" : "kept";
}

async function askLiveNodes(job, model, cluster, data) {
  const live = await predictionsOf(model, job, await cluster.identity("client", "electable"));
  assertSamePredictions(live, await predictionsOf(model, job, { data }));
}

const linesOf = ({ x, y }) => x.map((place, row) => `${place},${y[row]}\n`);

/** The first node holds back half of its readings until all others are in the model, and any loss is known. */
export async function streamTogether(trained, { secure, loss, serve }, cluster, stage) {
  const job = { ...trained, steps: 0 };
  const lines = shardsOf(job).map(linesOf);
  const late = lines[0].splice(lines[0].length / 2);
  const early = lines.flat().length;
  const [hasEarly, hasAll, mourned] = [deferred(), deferred(), deferred()];
  function onEvent({ event, readings, name, status }) {
    if (event === "model" && readings === early) hasEarly.resolve();
    if (event === "model" && readings === early + late.length) hasAll.resolve();
    if (event === "member" && name === nodeNames[1] && !isLive(status)) mourned.resolve();
  }
  const pace = { publishEvery: 0.05 };
  const hub = await cluster.hub(startStream, { ...job, ...pace, bounds, secure, serve, onEvent });
  await stage.admit();

  const feeds = lines.map(() => new PassThrough());
  for (const [i, feed] of feeds.entries()) feed.write(`x,y\n${lines[i].join("")}`);
  const nodeAt = (i) => [startStream, nodeNames[i], { ...pace, follow: feeds[i] }];
  await cluster.node(...nodeAt(0));
  const last = await cluster[loss ? "mortalNode" : "node"](...nodeAt(1));
  await hasEarly.promise;
  if (loss) {
    stage.idle();
    await Promise.all([last.die(), mourned.promise]);
  }
  feeds[0].write(late.join(""));
  await hasAll.promise;
  await assertIsBatchFit(hub.model(), job);
  return loss ? "kept" : "yes";
}

export async function streamAlone(trained) {
  const job = { ...trained, steps: 0 };
  const follow = new PassThrough().end(`x,y\n${shardsOf(job).flatMap(linesOf).join("")}`);
  const { finished } = await startStream({ ...job, bounds, follow, threads: 1 });
  await assertIsBatchFit((await finished).model, job);
  return "yes";
}

async function assertIsBatchFit(model, job) {
  const expected = await fitInOneProcess(job.basis ? { ...job, bounds } : job);
  await assertSameFit({ ...dataOf(model).training, model }, expected, job);
}
