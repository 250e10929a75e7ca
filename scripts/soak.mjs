// Trains and streams with real processes under seeded kills and freezes, and checks the results, that memory and
// descriptors stay flat, and that nothing is left behind. It reads /proc, and so needs Linux. Build first.
//   node scripts/soak.mjs [--minutes 10] [--seed 0]
import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { seededRandom } from "#built/shared/numerics/random.js";
import { hasNatsServer, installLine, startNatsServer } from "./nats-servers.mjs";
import { Crew, say } from "./soak/crew.mjs";
import { keepFitting } from "./soak/fits.mjs";
import { Gauges } from "./soak/gauges.mjs";
import { cpuSeconds, leftovers } from "./soak/leftovers.mjs";
import { keepStreaming } from "./soak/stream.mjs";

const text = { type: "string" };
const { values } = parseArgs({ options: { minutes: text, seed: text } });
const [minutes, seed] = [Number(values.minutes ?? 10), Number(values.seed ?? 0)];
assert(minutes > 0 && Number.isInteger(seed), "--minutes takes a positive number, and --seed a whole one");

// Whatever the run starts has this folder as its own, and listens on an address that nothing else uses.
const folder = realpathSync(mkdtempSync(join(tmpdir(), "gaussip-soak-")));
const host = `127.${64 + (process.pid >> 16)}.${(process.pid >> 8) & 255}.${process.pid & 255}`;
process.chdir(folder);
process.env.TMPDIR = join(folder, "tmp");
mkdirSync(process.env.TMPDIR);

const [crew, gauges] = [new Crew(), new Gauges()];
process.on("exit", (status) => {
  crew.killAll();
  console.table(gauges.verdicts());
  if (status === 0) return rmSync(folder, { recursive: true });
  writeFileSync("events.jsonl", crew.transcript());
  console.error(`Failed with --seed ${seed}. The files and the members' latest events are in ${folder}.`);
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const nats = hasNatsServer ? await startNatsServer({ jetstream: true }) : say(`No pools, for ${installLine}`);
const run = { crew, gauges, host, over: AbortSignal.timeout(Math.ceil(minutes * 60_000)) };
const [fits, readings] = await Promise.all([
  keepFitting({ ...run, random: seededRandom(2 * seed), natsUrl: nats?.url }),
  keepStreaming({ ...run, random: seededRandom(2 * seed + 1) }),
]);
await nats?.stop();

const verdicts = gauges.verdicts();
const cores = Number((cpuSeconds() / process.uptime()).toFixed(2));
console.log(JSON.stringify({ fits, readings, faults: crew.faults, cores }));
assert.deepEqual(leftovers(folder, host), [], "nothing is left behind");
assert(!verdicts.some(({ flat }) => flat === false), "memory and descriptors stay flat");
say(verdicts.every(({ flat }) => flat) ? "Passed." : "Passed, but was too short to judge all memory and descriptors.");
