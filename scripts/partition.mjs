// Splits a mesh of four nodes two and two, for longer than it takes to be declared dead, and heals it again.
// Each node has a network namespace of its own, so this needs Linux, root and iproute2. Build first.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "#built/shared/numerics/random.js";
import { startGaussip } from "./processes.mjs";

const names = ["a", "b", "c", "d"];
const rowsEach = 2000;
const folder = mkdtempSync(join(tmpdir(), "gaussip-partition-"));
const namespace = (name) => `gaussip-${process.pid}-${name}`;
const url = (i) => `ws://10.77.0.${i + 1}:7400`;
const ip = (where, command) => execFileSync("ip", ["-n", namespace(where), ...command.split(" ")]);
const say = (words) => console.log(`${process.uptime().toFixed(1).padStart(6)} s  ${words}`);
const nodes = [];

process.on("exit", () => {
  for (const node of nodes) node.kill("SIGKILL");
  for (const name of ["switch", ...names]) spawnSync("ip", ["netns", "delete", namespace(name)]);
  rmSync(folder, { recursive: true, force: true });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
setTimeout(() => assert.fail("the run takes less than five minutes"), 300_000).unref();

/** Two bridges, with two nodes on each, and one cable between them. Nothing touches the machine's own network. */
function wire() {
  for (const name of ["switch", ...names]) execFileSync("ip", ["netns", "add", namespace(name)]);
  ip("switch", "link add cable0 type veth peer name cable1");
  for (const side of [0, 1]) {
    ip("switch", `link add side${side} up type bridge`);
    ip("switch", `link set cable${side} master side${side} up`);
  }
  names.forEach((name, i) => {
    ip("switch", `link add port${i} type veth peer name eth0 netns ${namespace(name)}`);
    ip("switch", `link set port${i} master side${i >> 1} up`);
    ip(name, `address add 10.77.0.${i + 1}/24 dev eth0`);
    ip(name, "link set eth0 up");
    ip(name, "link set lo up");
  });
}

function startNode(name, i) {
  const random = seededRandom(i);
  const row = (x = i + random(), z = random()) => `${x},${z},${Math.sin(5 * x) * Math.cos(9 * z) + 0.1 * random()}\n`;
  writeFileSync(join(folder, `${name}.csv`), `x,z,y\n${Array.from({ length: rowsEach }, () => row()).join("")}`);
  const files = ["--data", join(folder, `${name}.csv`), "--out", join(folder, `${name}.gp`)];
  const network = ["--listen", url(i), "--join", url(0), "--insecure"];
  const job = ["--nodes", 4, "--target", "y", "--inducing", 64, "--steps", 60, "--threads", 1, "--json"];
  return startGaussip(["node", "--name", name, files, network, job], ["ip", "netns", "exec", namespace(name)]);
}

const stepsTaken = () => nodes.flatMap(({ events }) => events.filter(({ event }) => event === "step")).length;

wire();
nodes.push(...names.map(startNode));
await Promise.any(nodes.map((node) => node.event({ event: "step", step: 3 })));
ip("switch", "link set cable0 down");
say("Cut a and b off from c and d, after step 3.");

const across = (i) => (i < 2 ? ["c", "d"] : ["a", "b"]);
await Promise.all(
  nodes.flatMap((node, i) => across(i).map((name) => node.event({ event: "member", name, status: "dead" }))),
);
say("Each side holds the other dead.");
const steps = stepsTaken();
await sleep(20_000);
assert.equal(stepsTaken(), steps, "neither side trains without a quorum");
ip("switch", "link set cable0 up");
say("Neither side has trained for 20 s. Healed.");

for (const { status, error, result } of await Promise.all(nodes.map(({ exit }) => exit))) {
  assert.equal(status, 0, error);
  assert.deepEqual({ rows: result.rows, lost: result.lost }, { rows: 4 * rowsEach, lost: [] });
}
for (const name of names) assert(readFileSync(join(folder, `${name}.gp`)).equals(readFileSync(join(folder, "a.gp"))));
say("All four nodes wrote the same model, with every row counted once.");
