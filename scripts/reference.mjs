// Rewrites the part of docs/reference.md between its markers from the commands' definitions. Build first.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { usedFlags } from "../dist/cli/groups.js";
import { commands } from "../dist/cli/program.js";
import { flagOf } from "../dist/shared/job/option-schemas.js";

export const referenceFile = fileURLToPath(new URL("../docs/reference.md", import.meta.url));

const definitions = Object.values(commands).flat();
const groups = [...new Set(definitions.flatMap((command) => command.groups ?? []))];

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

function flagRow({ key, value = "", meaning, required, preset, variable, default: usual }) {
  const fallback = required ? "required" : variable ? `$${variable}` : (usual ?? (preset ? code(preset) : ""));
  return [code(`${flagOf(key)} ${value}`.trim()), marked(meaning), marked(fallback)];
}

function commandSection({ name, summary, arguments: args = {}, uses, groups = [], examples }) {
  const rows = [
    ...Object.entries(args).map(([argument, meaning]) => [code(argument), meaning, ""]),
    ...usedFlags(uses).map(flagRow),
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

function groupSection(group) {
  const takers = definitions.filter((command) => command.groups?.includes(group));
  return [
    `### ${group.heading}`,
    `For ${takers.map(({ name }) => link(name, code(name))).join(", ")}. [${group.page}](${group.page}) explains them.`,
    table(["Option", "Meaning", "Default"], usedFlags(group.uses).map(flagRow)),
  ];
}

const overview = Object.entries(commands).map(([heading, members]) => [
  heading,
  members.map(({ name }) => link(name, code(name))).join(", "),
]);

const generated = [
  "## Commands",
  table(["To", "Commands"], overview),
  ...definitions.flatMap(commandSection),
  "## Shared options",
  ...groups.flatMap(groupSection),
].join("\n\n");

export const withGenerated = (page) =>
  page.replace(/(<!-- generated.*? -->\n).*(<!-- end -->)/s, (_, start, end) => `${start}\n${generated}\n\n${end}`);

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(referenceFile, withGenerated(readFileSync(referenceFile, "utf8")));
}
