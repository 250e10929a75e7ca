// All that shared/ takes from Node. A bundle for a browser takes platform.browser.ts instead, as package.json says.
export { Buffer } from "node:buffer";
export { createHash, type Hash } from "node:crypto";
export { isDeepStrictEqual } from "node:util";
