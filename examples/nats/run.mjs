// Fits US precipitation over three NATS servers and a leaf node, and kills a server and the coordinator on the way.
import { randomBytes } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePorts, startNatsServer } from "../../scripts/nats-servers.mjs";
import { startGaussip } from "../../scripts/processes.mjs";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const read = (name) => readFileSync(pathOf(name), "utf8");
const folder = mkdtempSync(join(tmpdir(), "gaussip-example-"));
const users = ["coordinator", "north", "south", "worker", "reader"];
const passwords = Object.fromEntries(users.map((user) => [user, `p${randomBytes(16).toString("hex")}`]));
const members = [];

process.on("SIGINT", () => process.exit(130));
process.on("exit", () => {
  for (const member of members) member.kill("SIGKILL");
  rmSync(folder, { recursive: true, force: true });
});

async function startServers() {
  const ports = await freePorts(6);
  const [routes, leaves] = [ports.slice(0, 3), ports.slice(3)].map((three) => three.map((port) => `127.0.0.1:${port}`));
  const config = read("server.conf").replace("include users.conf", () => read("users.conf"));
  const shared = Object.fromEntries(users.map((user) => [`${user.toUpperCase()}_PASSWORD`, passwords[user]]));
  shared.ROUTES = JSON.stringify(routes.map((route) => `nats://${route}`));
  const cluster = await Promise.all(
    routes.map((route, i) => {
      const own = { SERVER_NAME: `hub${i}`, CLUSTER_LISTEN: `"${route}"`, LEAF_LISTEN: `"${leaves[i]}"` };
      return startNatsServer({ jetstream: true, config, variables: { ...shared, ...own } });
    }),
  );
  const variables = { HUB_URL: `"nats://south:${passwords.south}@${leaves[1]}"` };
  return { cluster, leaf: await startNatsServer({ config: read("leaf.conf"), variables }) };
}

function stationsWhere(name, keep) {
  const [header, ...rows] = read("../us-precipitation/train.csv").trim().split("\n");
  const latitude = header.split(",").indexOf("lat");
  const path = join(folder, `${name}.csv`);
  writeFileSync(path, [header, ...rows.filter((row) => keep(Number(row.split(",")[latitude])))].join("\n"));
  return path;
}

function gaussip(...args) {
  members.push(startGaussip([...args, "--job", "rain", "--json"]));
  return members.at(-1);
}

async function resultOf({ exit }) {
  const { status, error, result } = await exit;
  if (status !== 0) throw new Error(error);
  return result;
}

const { cluster, leaf } = await startServers();
const as = (user) => cluster.map(({ url }) => url.replace("//", `//${user}:${passwords[user]}@`)).join();
console.log("Three servers and a leaf node are up.");

const job = ["--nodes", 2, "--target", "anomaly", "--inputs", "lon,lat", "--inducing", 128, "--steps", 30];
const coordinator = (out) => gaussip("coordinator", "--listen", as("coordinator"), job, "--out", join(folder, out));
const leader = coordinator("leader.gp");
await leader.event({ event: "leader" });
const standby = coordinator("standby.gp");
await standby.event({ event: "waiting" });
console.log("One coordinator leads, and another stands by.");

gaussip(
  "node",
  "--join",
  as("north"),
  "--name",
  "north",
  "--data",
  stationsWhere("north", (lat) => lat >= 39),
);
gaussip(
  "node",
  "--join",
  leaf.url,
  "--name",
  "south",
  "--data",
  stationsWhere("south", (lat) => lat < 39),
);

await leader.event({ event: "step", step: 5 });
await cluster[0].stop();
console.log("Step 5: killed a server.");
await leader.event({ event: "step", step: 15 });
leader.kill("SIGKILL");
console.log("Step 15: killed the leader.");

const { steps, rows, lost } = await resultOf(standby);
console.log(`The standby finished at step ${steps}, with ${rows} rows and ${lost.length} nodes lost.`);
const { rmse } = await resultOf(gaussip("evaluate", as("reader"), pathOf("../us-precipitation/test.csv")));
console.log(`The model in JetStream has a test RMSE of ${rmse.toPrecision(4)}.`);
await Promise.all([...cluster, leaf].map(({ stop }) => stop()));
process.exit();
