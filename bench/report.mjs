// Writes the results of run.mjs into docs/benchmarks.md and its chart:   node bench/report.mjs [RESULTS]
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { writeFileAtomically } from "../dist/table/index.js";
import { barChart } from "./chart.mjs";
import { markdownTable } from "./format.mjs";
import { DEFAULT_RESULTS, readResults } from "./results.mjs";

const PAGE = fileURLToPath(new URL("../docs/benchmarks.md", import.meta.url));
const CHART = fileURLToPath(new URL("../docs/benchmarks.svg", import.meta.url));

/** Replaces what stands between <!-- name --> and <!-- /name -->. */
function fill(page, name, content) {
  const section = new RegExp(`(<!-- ${name} -->\n).*?(<!-- /${name} -->)`, "s");
  if (!section.test(page)) throw new Error(`${PAGE} has no <!-- ${name} --> section.`);
  return page.replace(section, (_, open, close) => `${open}${content}\n${close}`);
}

const results = readResults(process.argv[2] ?? DEFAULT_RESULTS);
const machines = new Set(Object.values(results).map(({ hardware }) => hardware));
if (machines.size > 1) throw new Error(`The results mix machines or thread counts: ${[...machines].join("; ")}.`);

let page = readFileSync(PAGE, "utf8");
for (const [suite, { measurements }] of Object.entries(results)) page = fill(page, suite, markdownTable(measurements));
if (results.headline) {
  const { hardware, versions, measurements } = results.headline;
  page = fill(page, "machine", [hardware, ...versions].map((line) => `- ${line}`).join("\n"));
  const chart = barChart("One evaluation of bound and gradient (shorter is faster)", measurements);
  await writeFileAtomically(CHART, Buffer.from(chart));
}
await writeFileAtomically(PAGE, Buffer.from(page));
console.log(`Wrote ${Object.keys(results).join(", ")} to ${PAGE}.`);
