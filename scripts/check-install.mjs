// Installs the package in an empty folder as a user would, runs the demo, and compiles and runs a TypeScript program.
//
//   node scripts/check-install.mjs [--git] [--ignore-scripts] [--no-compiler]
//   node scripts/check-install.mjs --all
//
// The tarball is packed from the working tree. --git installs the last commit instead.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";

const root = fileURLToPath(new URL("..", import.meta.url));
const MAX_UNPACKED_BYTES = 3e6;

/** Returns standard output, or throws with all that the command printed. */
function run([command, ...args], options) {
  const { status, error, stdout, stderr } = spawnSync(command, args, {
    encoding: "utf8",
    timeout: 900_000,
    ...options,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${error ?? stdout + stderr}`);
  return stdout;
}

function pack(folder) {
  const packed = JSON.parse(run(["npm", "pack", "--json", "--pack-destination", folder], { cwd: root }));
  const [{ filename, size, unpackedSize, entryCount }] = Object.values(packed);
  console.log(`${filename}: ${entryCount} files, ${size} bytes, ${unpackedSize} unpacked`);
  assert.ok(unpackedSize < MAX_UNPACKED_BYTES, "The tarball holds more than it should.");
  return join(folder, filename);
}

/** Fills a folder with every program on the PATH but the C compilers, to serve as the whole PATH. */
function pathWithoutCompiler(folder) {
  mkdirSync(folder);
  const linked = new Set();
  for (const place of process.env.PATH.split(delimiter).filter(existsSync)) {
    for (const name of readdirSync(place)) {
      if (linked.has(name) || /(^|-)(g?cc|clang|c89|c99|[cg]\+\+)\b/.test(name)) continue;
      linked.add(name);
      symlinkSync(resolve(place, name), join(folder, name));
    }
  }
  return folder;
}

function checkDemo(user, expectedBackend) {
  const { nodes, backend, scores, report } = JSON.parse(run(["npx", "--no", "--", "gaussip", "demo", "--json"], user));
  assert.equal(nodes, 4);
  assert.ok(scores.rmse < 0.35, `The demo's RMSE is ${scores.rmse}.`);
  assert.ok(existsSync(report), "The demo wrote no report.");
  if (expectedBackend) assert.equal(backend, expectedBackend);
  return backend;
}

/** The compiler is ours, but it sees only the types that the install brought. */
function checkLibrary(user) {
  copyFileSync(join(root, "test/install/program.ts"), join(user.cwd, "program.ts"));
  const tsc = [process.execPath, join(root, "node_modules/typescript/bin/tsc"), "program.ts", "--strict"];
  const common = ["--skipLibCheck", "false", "--target", "es2022", "--lib", "es2022"];
  run([...tsc, ...common, "--module", "preserve", "--moduleResolution", "bundler", "--noEmit"], user);
  run([...tsc, ...common, "--module", "nodenext"], user);
  run(["node", "program.js"], user);
  run(["node", "--input-type=commonjs", "-e", 'require("node:assert").ok(require("gaussip").fit)'], user);
}

function check(folder, source, { git, "ignore-scripts": ignoresScripts, "no-compiler": lacksCompiler }) {
  const cwd = mkdtempSync(join(folder, "user-"));
  // Every npm takes this setting, and npm 12 installs no git URL without it.
  const env = { ...process.env, GAUSSIP_BACKEND: "", ...(git && { npm_config_allow_git: "all" }) };
  if (lacksCompiler) Object.assign(env, { PATH: pathWithoutCompiler(`${cwd}-path`), CC: "" });
  const user = { cwd, env };
  writeFileSync(join(cwd, "package.json"), '{ "private": true, "type": "module" }\n');
  run(["npm", "install", "--no-audit", ...(ignoresScripts ? ["--ignore-scripts"] : []), source], user);

  // npm 12 runs no install script that the user has not approved.
  const compiles = !ignoresScripts && !lacksCompiler && Number.parseInt(run(["npm", "--version"], user), 10) < 12;
  const mayBuildLate = git && ignoresScripts && !lacksCompiler;
  const backend = checkDemo(user, compiles ? "native" : mayBuildLate ? undefined : "wasm");
  checkLibrary(user);
  return backend;
}

const flag = { type: "boolean" };
const { values } = parseArgs({ options: { all: flag, git: flag, "ignore-scripts": flag, "no-compiler": flag } });
const conditions = [{}, { "ignore-scripts": true }, { "no-compiler": true }];
const cases = values.all ? [...conditions, ...conditions.map((each) => ({ git: true, ...each }))] : [values];

const folder = mkdtempSync(join(tmpdir(), "gaussip-install-"));
try {
  const tarball = values.git && !values.all ? undefined : pack(folder);
  for (const each of cases) {
    const backend = check(folder, each.git ? `git+${pathToFileURL(root)}` : tarball, each);
    const name = [...(each.git ? [] : ["tarball"]), ...Object.keys(each)].join(", ");
    console.log(`${name}: the demo runs on ${backend}, and the library's types hold`);
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
