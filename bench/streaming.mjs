// How fast one node absorbs lines of CSV, and whether its memory grows. Usage: node bench/streaming.mjs [READINGS]
import { Readable } from "node:stream";
import { startStream } from "gaussip";
import { seededRandom } from "#built/shared/numerics/random.js";

const total = Number(process.argv[2] ?? 10_000_000);
const linesPerPiece = 10_000;
const random = seededRandom(1);

// The pieces are made beforehand and sent again and again, so that the time is the node's own.
const pieces = Array.from({ length: 20 }, () => {
  const lines = Array.from({ length: linesPerPiece }, () => {
    const [a, b] = [random(), random()];
    return `${[a, b, Math.sin(6 * a) * b + 0.1 * random()].map((value) => value.toFixed(6))}\n`;
  });
  return Buffer.from(lines.join(""));
});

function* text(readings) {
  yield "a,b,y\n";
  for (let sent = 0; sent < readings; sent += linesPerPiece) yield pieces[(sent / linesPerPiece) % pieces.length];
}

async function measure(method, readings) {
  const peaks = new Array(10).fill(0);
  const onEvent = ({ event, absorbed }) => {
    const tenth = Math.min(9, Math.floor((10 * absorbed) / readings));
    if (event === "absorbed") peaks[tenth] = Math.max(peaks[tenth], process.memoryUsage.rss() / 1e6);
  };
  const job = { target: "y", bounds: "a=0:1,b=0:1,y=-1:1", inducing: 128, method, steps: 0 };
  const [startedMs, before] = [performance.now(), process.cpuUsage()];
  const follow = Readable.from(text(readings));
  const { absorbed } = await (await startStream({ ...job, follow, threads: 1, publishEvery: 0.25, onEvent })).finished;
  const rate = Math.round((1000 * absorbed) / (performance.now() - startedMs));
  const { user, system } = process.cpuUsage(before);
  const perCpu = Math.round((1e6 * absorbed) / (user + system));
  console.log(`${method}, M = 128: ${absorbed} readings at ${rate} a second (target: 50000), ${perCpu} a CPU-second`);
  return peaks;
}

const peaks = await measure("vfe", total);
console.log(`Peak resident memory in each tenth of them: ${peaks.map(Math.round).join(", ")} MB (target: flat)`);
await measure("fitc", total / 10);
await measure("pitc", total / 10);
