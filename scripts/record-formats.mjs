// Writes the fixtures of today's formats to the next numbered folder of test/fixtures/formats/. --overwrite replaces the
// last one instead, which must not have been released. Build first. It needs nats-server. --frames records the wire
// alone, where nothing that is stored has changed.
//   node scripts/record-formats.mjs [--overwrite] [--frames]
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { recordFrames } from "./formats/frames.mjs";
import { recordIdentity } from "./formats/identity.mjs";
import { recordModels, recordSummaries } from "./formats/models.mjs";
import { writeRows } from "./formats/rows.mjs";
import { recordFit, recordJetStream, recordStream } from "./formats/state.mjs";

const { overwrite, frames } = parseArgs({
  options: { overwrite: { type: "boolean" }, frames: { type: "boolean" } },
}).values;
const root = fileURLToPath(new URL("../test/fixtures/formats", import.meta.url));
const numbers = readdirSync(root).map(Number).filter(Number.isInteger);
const last = Math.max(...numbers);
const folder = join(root, String(overwrite ? last : last + 1));

rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
// Models name their files, so all paths are relative.
const lastWhole = Math.max(...numbers.filter((number) => existsSync(join(root, String(number), "models"))));
process.chdir(frames ? join(root, String(lastWhole)) : folder);
if (!frames) writeRows();
const stored = !frames && {
  models: await recordModels(),
  summaries: await recordSummaries(),
  fit: await recordFit(),
  stream: await recordStream(),
  jetStream: await recordJetStream(),
  identity: await recordIdentity(),
};
const recorded = { ...stored, frames: await recordFrames(join(folder, "frames")) };
const lines = Object.entries(recorded).map(([part, facts]) => `"${part}": ${JSON.stringify(facts)}`);
writeFileSync(join(folder, "recorded.json"), `{\n${lines.join(",\n")}\n}\n`);
console.log(`Wrote ${folder}.`);
