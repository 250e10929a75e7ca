// The real membership machines on the `lan` preset, in virtual time: node bench/gossip.mjs [SIZE...]
import { networkPresets } from "#built/protocol/tuning.js";
import { Process } from "../scripts/simulator/process.mjs";
import { World } from "../scripts/simulator/world.mjs";

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [10, 100, 1000];

/** A cluster of listening nodes that already know one another. */
function settledCluster(size, seed) {
  const world = new World(seed);
  world.weather.jitterMs = 50;
  const deaths = [];
  const nodes = Array.from({ length: size }, (_, i) => {
    const node = new Process(world, { name: `node-${i}`, address: `ws://10.0.${i >> 8}.${i & 255}:7400` });
    node.startPeer({}, networkPresets.lan, ({ status, name }) => {
      if (status === "dead") deaths.push({ name, atMs: world.nowMs });
    });
    return node;
  });
  const rumors = nodes.map(({ router }) => router.table.ownRumor());
  for (const { id, router } of nodes) {
    for (const rumor of rumors) if (rumor.member.id !== id) Array.from(router.table.learn(rumor, 0, false));
  }
  return { world, nodes, deaths };
}

async function bytesPerSecond({ world, nodes }, seconds) {
  const sent = () => nodes.reduce((sum, { messenger }) => sum + messenger.traffic.sent, 0);
  const before = sent();
  world.countsBytes = true;
  await world.run(1000 * seconds);
  world.countsBytes = false;
  return Math.round((sent() - before) / nodes.length / seconds);
}

/** Seconds from a power cut, which closes no socket, until every survivor holds each victim dead. */
async function detectionSeconds({ world, nodes, deaths }, victims) {
  await world.run(world.between(0, 1000));
  const cutMs = world.nowMs;
  for (const victim of victims) victim.kill({ noticed: false });
  deaths.length = 0;
  const isKnown = await world.run(60_000, () => deaths.length >= victims.length * (nodes.length - victims.length));
  if (!isKnown) throw new Error("A death went unnoticed for a minute.");
  return victims.map(({ name }) => (deaths.findLast((death) => death.name === name).atMs - cutMs) / 1000);
}

const rows = {};
for (const size of sizes) {
  const cluster = settledCluster(size, size);
  const seconds = Math.max(20, 12_000 / size);
  const quietBytes = await bytesPerSecond(cluster, Math.min(seconds, 60));
  cluster.world.weather.loss = 0.1;
  const lossyBytes = await bytesPerSecond(cluster, seconds);
  const falseDeaths = new Set(cluster.deaths.map(({ name }) => name)).size;
  cluster.world.weather.loss = 0;
  await cluster.world.run(5000);

  // Ten deaths in all, never more than one node in a hundred at a time.
  const times = [];
  while (times.length < 10) {
    const subject = times.length === 0 ? cluster : settledCluster(size, times.length);
    times.push(...(await detectionSeconds(subject, subject.nodes.slice(0, Math.ceil(size / 100)))));
  }
  times.sort((a, b) => a - b);
  rows[`${size} nodes`] = {
    "detection, median s": times[5],
    "worst of 10": times.at(-1),
    "sent B/s a node": quietBytes,
    "at 10% loss": lossyBytes,
    "false deaths": falseDeaths,
    "in node-hours": Number(((size * seconds) / 3600).toFixed(1)),
  };
}
console.table(rows);
