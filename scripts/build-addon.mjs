// Builds the native addon if it can. This is also the install script, so it never fails: WebAssembly serves without it.
import { existsSync } from "node:fs";

const builder = new URL("../dist/compute/build-addon.js", import.meta.url);

// In a fresh clone the install comes before the first build, which runs this script again.
if (existsSync(builder)) {
  try {
    const { buildAddon } = await import(builder);
    buildAddon();
  } catch (error) {
    console.error(`${error.message}\ngaussip will compute with WebAssembly, which is slower.`);
  }
}
