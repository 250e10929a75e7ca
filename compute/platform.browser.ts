import { BackendError } from "./operations.ts";
import { WasmCore } from "./wasm.ts";

// The algebra is synchronous, so the core is fetched as the module loads.
const response = await fetch(new URL("core/core.wasm", import.meta.url));
if (!response.ok) throw new BackendError(`Cannot load ${response.url} (${response.status}). Serve core.wasm there.`);
const bytes = new Uint8Array(await response.arrayBuffer());

export const loadCore = () => ({ core: new WasmCore(bytes) });
