// Tries the features together, and writes the tables of docs/combinations.md. Build first.
//   --check   writes nothing, and fails if the page is not what the product does
//   --all     instead tries every model under every pair of ways, which takes minutes
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { register } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { startNatsServer } from "./nats-servers.mjs";

const { check, all } = parseArgs({ options: { check: { type: "boolean" }, all: { type: "boolean" } } }).values;
const page = new URL("../docs/combinations.md", import.meta.url);

// The hooks must be in place before the product loads.
register("./combinations/threads/hooks.mjs", import.meta.url);
const { Cells } = await import("./combinations/cells.mjs");
const { everyChoice } = await import("./combinations/choices.mjs");
const { everyPair, render } = await import("./combinations/tables.mjs");

const complain = (message) => {
  console.error(message);
  process.exitCode = 1;
};

async function updatePage(cells) {
  const texts = await render(cells);
  const before = readFileSync(page, "utf8");
  const after = before.replace(/(<!-- (\w+) -->\n).*?(<!-- \/\2 -->)/gs, (_, open, name, close) =>
    [open, texts[name], "\n", close].join(""),
  );
  if (!check) return process.exitCode || writeFileSync(page, after);
  if (after === before) return;
  const news = after.split("\n").filter((line) => !before.split("\n").includes(line));
  complain(`The page differs from the product. Run node scripts/combinations.mjs.\n${news.join("\n")}`);
}

const nats = await startNatsServer({ jetstream: true });
const folder = mkdtempSync(join(tmpdir(), "gaussip-combinations-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
try {
  const cells = new Cells({ folder, natsUrl: nats.url }, complain);
  if (all) await Promise.all(everyPair.flatMap((ways) => everyChoice.map((choice) => cells.decide(choice, ways))));
  else await updatePage(cells);
  console.log(JSON.stringify(cells.counts));
} finally {
  await nats.stop();
}
