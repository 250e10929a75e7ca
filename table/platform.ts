// All that tables in memory take from Node. A bundle for a browser takes platform.browser.ts instead.
export { setImmediate } from "node:timers/promises";
export { stripVTControlCharacters } from "node:util";
