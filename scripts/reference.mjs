// Rewrites the part of docs/reference.md between its markers from the commands' definitions. Build first.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { listed, usageOf } from "../dist/cli/flags.js";
import { commands } from "../dist/cli/program.js";

export const referenceFile = fileURLToPath(new URL("../docs/reference.md", import.meta.url));

const definitions = Object.values(commands).flat();
const groupsOf = (flags) => [
  ...new Map(listed(flags).flatMap(({ group }) => (group ? [[group.heading, group]] : []))).values(),
];
const flagsUnder = (heading, flags) => listed(flags).filter(({ group }) => group?.heading === heading);

export const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, "")
    .replaceAll(" ", "-");
const link = (heading, text = heading) => `[${text}](#${anchorOf(heading)})`;
const code = (text) => `\`${text}\``;
const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

/** Flags and variables outside code become code. */
const marked = (text) => text.replace(/`[^`]*`|--[a-z-]+|\$[A-Z_]+/g, (word) => (word[0] === "`" ? word : code(word)));

function table(headings, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [line(headings), `|${"---|".repeat(headings.length)}`, ...rows.map(line)].join("\n");
}

function flagRow(flag) {
  const { meaning, required, preset, variable, default: usual } = flag;
  const fallback = required ? "required" : variable ? `$${variable}` : (usual ?? (preset ? code(preset) : ""));
  return [code(usageOf(flag)), marked(meaning), marked(fallback)];
}

function commandSection({ name, summary, arguments: args = {}, flags, examples }) {
  const groups = groupsOf(flags);
  const rows = [
    ...Object.entries(args).map(([argument, meaning]) => [code(argument), meaning, ""]),
    ...flagsUnder(undefined, flags).map(flagRow),
  ];
  const lines = Object.entries(examples).flatMap(([purpose, line]) => [`# ${purpose}`, line]);
  return [
    `### ${name}`,
    `${capitalized(summary)}.`,
    ["```sh", ...lines, "```"].join("\n"),
    ...(rows.length > 0 ? [table(["Takes", "Meaning", "Default"], rows)] : []),
    ...(groups.length > 0 ? [`And: ${groups.map(({ heading }) => link(heading)).join(", ")}.`] : []),
  ];
}

function groupSection({ heading, page }) {
  const takers = definitions.filter(({ flags }) => flagsUnder(heading, flags).length > 0);
  return [
    `### ${heading}`,
    `For ${takers.map(({ name }) => link(name, code(name))).join(", ")}. [${page}](${page}) explains them.`,
    table(["Option", "Meaning", "Default"], flagsUnder(heading, takers[0].flags).map(flagRow)),
  ];
}

const shared = new Map(definitions.flatMap(({ flags }) => groupsOf(flags)).map((group) => [group.heading, group]));

const overview = Object.entries(commands).map(([heading, members]) => [
  heading,
  members.map(({ name }) => link(name, code(name))).join(", "),
]);

const generated = [
  "## Commands",
  table(["To", "Commands"], overview),
  ...definitions.flatMap(commandSection),
  "## Shared options",
  ...[...shared.values()].flatMap(groupSection),
].join("\n\n");

export const withGenerated = (page) =>
  page.replace(/(<!-- generated.*? -->\n).*(<!-- end -->)/s, (_, start, end) => `${start}\n${generated}\n\n${end}`);

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(referenceFile, withGenerated(readFileSync(referenceFile, "utf8")));
}
