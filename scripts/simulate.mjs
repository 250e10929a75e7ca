// Runs the real protocol through seeded storms of faults. Build first.
//   node scripts/simulate.mjs [--seeds 10000] [--from 0]     node scripts/simulate.mjs --replay SEED
import { parseArgs } from "node:util";
import { simulate } from "./simulator/scenario.mjs";

const text = { type: "string" };
const { seeds = 10_000, from = 0, replay } = parseArgs({ options: { seeds: text, from: text, replay: text } }).values;

if (replay !== undefined) {
  const print = (atMs, name, event) => console.log((atMs / 1000).toFixed(2), name, JSON.stringify(event));
  console.log(await simulate(Number(replay), print));
} else {
  const totals = { passed: 0, failed: 0 };
  for (let seed = Number(from); seed < Number(from) + Number(seeds); seed++) {
    try {
      const counts = await simulate(seed);
      for (const [key, count] of Object.entries({ passed: 1, ...counts })) totals[key] = (totals[key] ?? 0) + count;
    } catch (error) {
      totals.failed++;
      console.error(`${error.message.split("\n")[0]}: node scripts/simulate.mjs --replay ${seed}`);
    }
  }
  console.log(JSON.stringify(totals));
  process.exitCode = Number(totals.failed > 0);
}
