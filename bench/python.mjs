import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const FOLDERS = { main: here(".venv"), gpflow: here(".venv/gpflow"), gpboost: here(".venv/gpboost") };

/** The interpreter of a virtual environment, which is made or updated first if its requirements changed. */
export function python(environment = "main") {
  const folder = FOLDERS[environment];
  const interpreter = join(folder, "bin", "python");
  const requirements = here(`requirements/${environment}.txt`);
  const wanted = readFileSync(requirements, "utf8");
  const stamp = join(folder, "installed.txt");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return interpreter;

  console.error(`Installing the peers of ${requirements} into ${folder}. This takes a few minutes, once.`);
  const stdio = ["ignore", process.stderr, process.stderr];
  try {
    execFileSync(process.env.PYTHON ?? "python3", ["-m", "venv", folder], { stdio });
    execFileSync(interpreter, ["-m", "pip", "install", "--quiet", "--requirement", requirements], { stdio });
  } catch (cause) {
    throw new Error("The peers could not be installed. They are pinned for Python 3.11: set PYTHON to its path.", {
      cause,
    });
  }
  writeFileSync(stamp, wanted);
  return interpreter;
}

/** The variables for a peer's process. Those that pin OpenBLAS to an older processor would slow it. */
export function peerVariables() {
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...variables } = process.env;
  // PyTorch then asks for huge pages, as NumPy does by itself, and spends less time in page faults.
  return { ...variables, THP_MEM_ALLOC_ENABLE: "1" };
}
