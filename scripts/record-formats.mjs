// Writes the fixtures of today's formats to test/fixtures/formats/EDITION. Build first. It needs nats-server.
//   node scripts/record-formats.mjs [--overwrite]
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { edition } from "./formats/edition.mjs";
import { recordFrames } from "./formats/frames.mjs";
import { recordIdentity } from "./formats/identity.mjs";
import { recordModels, recordSummaries } from "./formats/models.mjs";
import { writeRows } from "./formats/rows.mjs";
import { recordFit, recordJetStream, recordStream } from "./formats/state.mjs";

const { overwrite } = parseArgs({ options: { overwrite: { type: "boolean" } } }).values;
const folder = fileURLToPath(new URL(`../test/fixtures/formats/${edition}`, import.meta.url));
if (existsSync(folder) && !overwrite) {
  console.error(`${folder} exists. Once released it must never change. Before that, give --overwrite.`);
  process.exit(2);
}

rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
// Models name their files, so all paths are relative.
process.chdir(folder);
writeRows();
const recorded = {
  models: await recordModels(),
  summaries: await recordSummaries(),
  fit: await recordFit(),
  stream: await recordStream(),
  jetStream: await recordJetStream(),
  identity: await recordIdentity(),
  frames: await recordFrames(),
};
const lines = Object.entries(recorded).map(([part, facts]) => `"${part}": ${JSON.stringify(facts)}`);
writeFileSync("recorded.json", `{\n${lines.join(",\n")}\n}\n`);
console.log(`Wrote ${folder}.`);
