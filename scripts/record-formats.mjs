// Writes the fixtures of today's formats to the next numbered folder of test/fixtures/formats/. --overwrite replaces the
// last one instead, which must not have been released. Build first. It needs nats-server.
//   node scripts/record-formats.mjs [--overwrite]
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { recordFrames } from "./formats/frames.mjs";
import { recordIdentity } from "./formats/identity.mjs";
import { recordModels, recordSummaries } from "./formats/models.mjs";
import { writeRows } from "./formats/rows.mjs";
import { recordFit, recordJetStream, recordStream } from "./formats/state.mjs";

const { overwrite } = parseArgs({ options: { overwrite: { type: "boolean" } } }).values;
const root = fileURLToPath(new URL("../test/fixtures/formats", import.meta.url));
const last = Math.max(...readdirSync(root).map(Number).filter(Number.isInteger));
const folder = join(root, String(overwrite ? last : last + 1));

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
