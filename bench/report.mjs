// Writes the results of run.mjs into the pages under docs/, and the chart:   node bench/report.mjs [RESULTS]
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { writeFileAtomically } from "../dist/table/index.js";
import { barChart } from "./chart.mjs";
import { markdownTable } from "./format.mjs";
import { DEFAULT_RESULTS, readResults } from "./results.mjs";

const PAGES = ["benchmarks", "methods"].map((name) => fileURLToPath(new URL(`../docs/${name}.md`, import.meta.url)));
const CHART = fileURLToPath(new URL("../docs/benchmarks.svg", import.meta.url));

const pages = PAGES.map((file) => ({ file, text: readFileSync(file, "utf8") }));

/** Replaces what stands between <!-- name --> and <!-- /name -->. */
function fill(name, content) {
  const section = new RegExp(`(<!-- ${name} -->\n).*?(<!-- /${name} -->)`, "s");
  const page = pages.find(({ text }) => section.test(text));
  page.text = page.text.replace(section, (_, open, close) => `${open}${content}\n${close}`);
}

/** A suite of many rows may end with one that sums them up. */
const shownOf = (measurements) => (measurements.at(-1)?.key === "summary" ? measurements.slice(-1) : measurements);

const results = readResults(process.argv[2] ?? DEFAULT_RESULTS);
const machines = new Set(Object.values(results).map(({ hardware }) => hardware));
if (machines.size > 1) throw new Error(`The results mix machines or thread counts: ${[...machines].join("; ")}.`);

// A section is named after the suites that share its table, and is written when all of them have results.
const sections = pages.flatMap(({ text }) => [...text.matchAll(/<!-- ([\w -]+) -->/g)].map(([, name]) => name));
for (const suite of Object.keys(results)) {
  const suites = sections.map((name) => name.split(" ")).find((names) => names.includes(suite));
  if (!suites) throw new Error(`None of ${PAGES.join(", ")} has a section for ${suite}.`);
  const lacking = suites.filter((name) => !results[name]);
  if (lacking.length > 0) console.error(`${suite} is not written, since its table also needs ${lacking.join(", ")}.`);
  else fill(suites.join(" "), markdownTable(suites.flatMap((name) => shownOf(results[name].measurements))));
}
if (results.headline) {
  const { hardware, versions, measurements } = results.headline;
  fill("machine", [hardware, ...versions].map((line) => `- ${line}`).join("\n"));
  const chart = barChart("One evaluation of bound and gradient (shorter is faster)", measurements);
  await writeFileAtomically(CHART, Buffer.from(chart));
}
for (const { file, text } of pages) await writeFileAtomically(file, Buffer.from(text));
console.log(`Wrote ${Object.keys(results).join(", ")} to ${PAGES.join(" and ")}.`);
