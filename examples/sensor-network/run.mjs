// Weather stations report over NATS to four regional nodes, two of which are killed on the way and later return.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { loadModel } from "gaussip";
import { connect } from "nats";
import { startNatsServer } from "../../scripts/nats-servers.mjs";
import { startGaussip } from "../../scripts/processes.mjs";

const data = (name) => fileURLToPath(new URL(`../us-precipitation/${name}`, import.meta.url));
const regions = ["pacific", "mountain", "central", "eastern"];
const regionAt = (lon) => regions[[-114, -102, -87].filter((border) => lon > border).length];
const stations = readFileSync(data("train.csv"), "utf8")
  .trim()
  .split("\n")
  .slice(1)
  .map((line) => line.split(",").map(Number))
  .map(([lon, lat, anomaly]) => ({ lon, lat, anomaly }));

const folder = mkdtempSync(join(tmpdir(), "gaussip-sensors-"));
const out = join(folder, "rain.gp");
const server = await startNatsServer({ jetstream: true });
const client = await connect({ servers: server.url });
const running = new Map();

function startNode(name) {
  const flags = ["--follow", `${server.url}/stations.${name}`, "--state", join(folder, name)];
  running.set(name, startGaussip(["node", "--join", server.url, "--name", name, ...flags]));
}

async function kill(name) {
  running.get(name).kill("SIGKILL");
  await running.get(name).exit;
  running.delete(name);
}

/** Every fourth station reports. Returns the number of readings that the model can come to hold. */
async function report(quarter, counted) {
  for (const station of stations.filter((_, i) => i % 4 === quarter)) {
    await client.jetstream().publish(`stations.${regionAt(station.lon)}`, JSON.stringify(station));
  }
  for (const name of regions.filter((region) => running.has(region))) {
    counted[name] = stations.filter(({ lon }, i) => i % 4 <= quarter && regionAt(lon) === name).length;
  }
  return Object.values(counted).reduce((total, count) => total + count);
}

async function show(happening, readings) {
  const late = sleep(120_000, undefined, { ref: false }).then(() => {
    throw new Error(`The model never held exactly ${readings} readings.`);
  });
  await Promise.race([running.get("coordinator").event({ event: "model", readings }), late]);
  const { rmse, coverage95 } = await (await loadModel(out)).evaluate(data("test.csv"));
  const scores = `test RMSE ${rmse.toFixed(3)}, 95% intervals cover ${(100 * coverage95).toFixed(0)}%`;
  console.log(`${happening.padEnd(36)}${String(readings).padStart(5)} readings, ${scores}`);
}

try {
  await (await client.jetstreamManager()).streams.add({ name: "stations", subjects: ["stations.*"] });
  const job = ["--target", "anomaly", "--bounds", "lon=-125:-66,lat=24:50,anomaly=-3:4", "--kernel", "matern32"];
  const basis = ["--basis", "spline", "--features", 600, "--refresh", "2s"];
  const place = ["--listen", server.url, "--out", out];
  running.set("coordinator", startGaussip(["coordinator", "--stream", ...job, ...basis, ...place]));
  for (const name of regions) startNode(name);

  const counted = {};
  await show("Four nodes are up.", await report(0, counted));
  await kill("mountain");
  await show("mountain is killed.", await report(1, counted));
  await kill("eastern");
  startNode("mountain");
  await show("mountain is back, eastern is killed.", await report(2, counted));
  startNode("eastern");
  await show("eastern is back.", await report(3, counted));
  console.log(`Each of the ${stations.length} stations counts once.`);
} finally {
  await Promise.all([...running.keys()].map(kill));
  await client.close();
  await server.stop();
  rmSync(folder, { recursive: true, force: true });
}
