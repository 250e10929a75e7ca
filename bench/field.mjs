import { fileURLToPath } from "node:url";
import { Contender } from "./contender.mjs";
import { peerVariables, python } from "./python.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** The contenders of one suite. Each is kept from one problem to the next, since the peers take long to import. */
export class Field {
  #threads;
  #memoryBytes;
  #contenders = new Map();

  constructor({ threads, memoryBytes }) {
    this.#threads = threads;
    this.#memoryBytes = memoryBytes;
  }

  gaussip(name = "gaussip", { threads = this.#threads, backend, ...options } = {}) {
    const env = backend ? { ...process.env, GAUSSIP_BACKEND: backend } : process.env;
    const launch = { command: process.execPath, args: [here("gaussip/serve.mjs")], env };
    return this.#enter(name, launch, { threads, ...options });
  }

  /** The libraries that offer a method. */
  libraries(method = "vfe") {
    const gpflow = [this.#peer("GPflow", "gpflow", { xla: false }), this.#peer("GPflow, XLA", "gpflow", { xla: true })];
    return method === "fitc" ? gpflow : [...gpflow, this.#peer("GPyTorch", "gpytorch"), this.#peer("GPJax", "gpjax")];
  }

  numpy(name = "tiled NumPy") {
    return this.#peer(name, "numpy");
  }

  get versions() {
    return [...new Set([...this.#contenders.values()].flatMap(({ version }) => version ?? []))];
  }

  async close() {
    await Promise.all([...this.#contenders.values()].map((contender) => contender.close()));
  }

  #peer(name, module, options) {
    const command = python(module === "gpflow" ? "gpflow" : "main");
    const args = [here("peers/serve.py"), module, String(this.#threads)];
    return this.#enter(name, { command, args, env: peerVariables() }, options);
  }

  #enter(name, launch, options) {
    if (!this.#contenders.has(name)) {
      this.#contenders.set(name, new Contender(name, { ...launch, memoryBytes: this.#memoryBytes }, options));
    }
    return this.#contenders.get(name);
  }
}
