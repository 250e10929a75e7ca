import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { describe, expect, it } from "vitest";
import { anchorOf } from "../scripts/reference.mjs";
import { flagsByCommand, wordsOf } from "./support/command-lines.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (path) => readFileSync(join(root, path), "utf8");
const list = (...patterns) => globSync(patterns, { cwd: root, ignore: "**/node_modules" }).sort();
const pages = list("README.md", "{docs,examples}/**/*.md");
const scripts = list("examples/**/*.{sh,mjs,py,yaml}");

const folders = [...JSON.parse(read("tsconfig.json")).include, "scripts", "test"];

const commands = flagsByCommand();
const flags = new Set(["--help", "--version", ...Object.values(commands).flat()]);
const flagsIn = (text) => text.match(/(?<![\w-])--[a-z][a-z\d-]*(?<!-)/g) ?? [];

const blocks = /^ *```.*?^ *```$|^ {4,}(?![-*] )\S[^\n]*$/gms;
const withoutBlocks = (page) => page.replace(/^ *```.*?^ *```$/gms, "");

/** Each line of a block, with continued lines joined, and each span of code. */
function codeIn(page) {
  const joined = page.replace(/\\\n\s*/g, "");
  const spans = joined.replace(blocks, "").match(/`[^`]+`/g) ?? [];
  return [
    ...(joined.match(blocks) ?? []).flatMap((block) => block.split("\n")),
    ...spans.map((span) => span.slice(1, -1)),
  ];
}

const callsGaussip = /(?:^|\$\(|[|&;] |npx |srun |=\S+ )\s*gaussip(?= [a-z-])/;

/** What is wrong with a line that runs gaussip. Its values are often placeholders, and are not judged. */
function faultsInCommand(line) {
  const words = wordsOf(line.slice(line.search(callsGaussip)).replace(/<([\w.,|]+)>/g, "$1"));
  const name = [words.slice(0, 2).join(" "), words[0], `${words[0]} list`].find((each) => each in commands);
  if (!name) return flags.has(words[0]) ? [] : [`no command "${words[0]}" in: ${line.trim()}`];
  const strays = flagsIn(words.join(" ")).filter((flag) => flag !== "--help" && !commands[name].includes(flag));
  return strays.map((flag) => `${name} has no ${flag} in: ${line.trim()}`);
}

/** The flags of the repository's own scripts, as they declare them or show them in a usage comment. */
const ofScripts = list("{bench,scripts,examples}/**/*.mjs")
  .map(read)
  .flatMap((source) => [
    ...flagsIn((source.match(/^\/\/.* node \S+\.mjs .*|\.option\(\s*"\S+/gm) ?? []).join(" ")),
    ...[...source.matchAll(/([a-z][a-z-]*)"?: \{ type: "(?:string|boolean)"/g)].map(([, name]) => `--${name}`),
  ]);
const otherPrograms =
  /\b(npm|npx (?!gaussip)|curl|nats-server|nats |pip|git|docker|apt-get|sbatch|SBATCH|openssl|node --)/;
/** Those of npm and nats-server that a sentence names alone. */
const ofOthers = ["--ignore-scripts", "--jetstream"];

function faultsInFlags(text) {
  // An option that the reader is told to declare is not there yet.
  const declared = [...text.matchAll(/^```ts\n([a-z]+): \{\n {2}schema: /gm)].map(([, name]) => `--${name}`);
  const own = text
    .split("\n")
    .map((line) => line.replace(/`[^`]*`/g, (span) => (otherPrograms.test(span) ? "" : span)));
  return own
    .filter((line) => !otherPrograms.test(line.replace(/`[^`]*`/g, "")))
    .flatMap(flagsIn)
    .filter((flag) => !flags.has(flag) && ![...ofScripts, ...ofOthers, ...declared].includes(flag))
    .map((flag) => `no flag ${flag}`);
}

function anchorsIn(path) {
  const seen = [];
  return [...withoutBlocks(read(path)).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => {
    const anchor = anchorOf(heading);
    const earlier = seen.filter((other) => other === anchor).length;
    seen.push(anchor);
    return earlier > 0 ? `${anchor}-${earlier}` : anchor;
  });
}

function faultsInLinks(path, page) {
  const prose = withoutBlocks(page).replace(/`[^`\n]*`/g, "");
  return [...prose.matchAll(/\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]*))?\)/g)].flatMap(([link, file, anchor]) => {
    const target = file ? join(dirname(path), file) : path;
    if (!existsSync(join(root, target))) return `no file for ${link}`;
    return anchor === undefined || anchorsIn(target).includes(anchor) ? [] : `no heading for ${link}`;
  });
}

/** A file that the reader is told to create is not there yet. */
function faultsInPaths(page) {
  const paths = [...page.matchAll(/(?<!Create )`([\w-]+)(\/[\w./-]*)`/g)].filter(([, folder]) =>
    folders.includes(folder),
  );
  return paths.flatMap(([span, folder, rest]) => (existsSync(join(root, folder, rest)) ? [] : `no path ${span}`));
}

const faultsInPage = (path, page = read(path)) => [
  ...codeIn(page)
    .filter((line) => callsGaussip.test(line))
    .flatMap(faultsInCommand),
  ...faultsInFlags(page),
  ...faultsInLinks(path, page),
  ...faultsInPaths(page),
];

it.each(pages)("%s names only commands, flags, files and headings that exist", (path) => {
  expect(faultsInPage(path)).toEqual([]);
});

it.each(scripts)("%s names only commands and flags that exist", (path) => {
  const source = read(path).replace(/\\\n\s*/g, "");
  const lines = source.replace(/"\$\{gaussip\[@\]\}"/g, "gaussip").split("\n");
  const faults = path.endsWith(".sh") ? lines.filter((line) => callsGaussip.test(line)).flatMap(faultsInCommand) : [];
  expect([...faults, ...faultsInFlags(source)]).toEqual([]);
});

describe("these checks", () => {
  it.each([
    ["```sh\ngaussip train a.csv\n```", /no command "train"/],
    ["    gaussip merge a.gps \\\n      --target y", /merge has no --target/],
    ["Run `npx gaussip members revoke a --url x`.", /members revoke has no --url/],
    ["Give `--block-sise 5`, after `npm ci --omit dev`.", /no flag --block-sise/],
    ["It is in `shared/absent.ts`.", /no path/],
    ["See [it](absent.md).", /no file/],
    ["See [it](library.md#absent).", /no heading/],
    ["See [it](#absent).", /no heading/],
  ])("find the fault in %j", (page, fault) => {
    expect(faultsInPage("docs/reference.md", page)).toEqual([expect.stringMatching(fault)]);
  });
});
